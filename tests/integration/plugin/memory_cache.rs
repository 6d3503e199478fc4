//! The memory cache: a chain that was freed comes back with no job, equal meshes share one job, and
//! neither ever brings a wrong level or outlives its source.

use std::collections::VecDeque;

use bevy::{asset::RenderAssetUsages, prelude::*};
use bevy_autolod::{Clustering, LodChain, Method, Target, prelude::*};

use super::{BALL_LEVELS, Steps, ahead, ball, headless, ico, numbered_ball, showing_a_level};

fn asset_counts(app: &App) -> [usize; 2] {
    let world = app.world();
    [world.resource::<Assets<Mesh>>().len(), world.resource::<Assets<LodChain>>().len()]
}

fn cached_bytes(app: &App) -> usize {
    app.jobs().cache_stats().memory_bytes
}

/// Despawns the entity, and runs frames until its chain has been freed.
fn free(app: &mut App, entity: Entity) {
    app.world_mut().despawn(entity);
    app.run_frames(5);
}

/// Spawns and despawns the mesh, and returns whether its chain came from the cache.
fn visit(app: &mut App, mesh: &Handle<Mesh>) -> bool {
    let [made, ..] = app.origins();
    let entity = app.spawn_tagged(mesh, ahead(500.0));
    app.settle();
    free(app, entity);
    app.origins()[0] == made
}

#[test]
fn a_mesh_that_is_spawned_again_shows_its_levels_in_its_second_frame() {
    let (mut app, entity, source) = showing_a_level();
    let (contents, level) = (app.contents(entity), app.level(entity));
    free(&mut app, entity);
    assert_eq!(asset_counts(&app), [1, 0]);
    assert!(cached_bytes(&app) > 50_000);

    let entity = app.spawn_tagged(&source, ahead(500.0));
    app.update();
    assert_eq!((app.jobs().pending(), app.jobs().running()), (0, 0));
    app.update();
    assert!(app.level(entity) == level && app.contents(entity) == contents);
    assert_eq!((app.origins(), app.readied().len()), ([1, 1, 0], 2));

    drop(source);
    free(&mut app, entity);
    assert_eq!((asset_counts(&app), cached_bytes(&app)), ([0, 0], 0));
}

#[test]
fn so_do_joined_meshes_hand_made_levels_and_a_mesh_that_has_left_main_memory() {
    let (mut app, _) = headless();
    let mut render_only = ico(7);
    render_only.asset_usage = RenderAssetUsages::RENDER_WORLD;
    let meshes = [ball(), ico(9), render_only, ico(1)].map(|mesh| app.add_mesh(mesh));
    let spawn = |app: &mut App| {
        let world = app.world_mut();
        let root = world.spawn((AutoLod::default(), ahead(900.0), Visibility::default())).id();
        let parts =
            [0, 1, 2, 0].map(|at| world.spawn((Mesh3d(meshes[at].clone()), ChildOf(root))).id());
        world.entity_mut(parts[3]).insert(HandMadeLods::new([meshes[3].clone()]));
        (root, parts)
    };
    let (root, _) = spawn(&mut app);
    app.settle();
    free(&mut app, root);
    // As the renderer does.
    let mut assets = app.world_mut().resource_mut::<Assets<Mesh>>();
    assets.get_mut_untracked(&meshes[2]).unwrap().take_gpu_data().unwrap();

    let (_, parts) = spawn(&mut app);
    app.run_frames(2);
    assert!(parts.iter().all(|&part| app.level(part) > 0));
    assert_eq!(app.origins(), [4, 4, 0]);
}

#[test]
fn meshes_with_equal_content_are_simplified_once() {
    for budget in [0, 1 << 30] {
        let (mut app, _) = headless();
        app.settings().cache_memory = budget;
        let sources = [(); 20].map(|()| app.add_mesh(ico(40)));
        let entities = sources.each_ref().map(|source| app.spawn_tagged(source, ahead(500.0)));
        app.settle();
        // With no budget a chain is shared only until it is delivered, which depends on timing.
        let [made, shared, _] = app.origins();
        assert!(made + shared == 20 && (made == 1 || budget == 0), "{made} were made");
        assert!(app.contents(entities[0]) == app.contents(entities[19]));
        // One chain takes about 1 MB, and counts once.
        assert_eq!((1..2_000_000).contains(&cached_bytes(&app)), budget > 0);

        let late = app.add_mesh(ico(40));
        assert_eq!(visit(&mut app, &late), budget > 0);
    }
}

#[test]
fn the_job_of_an_equal_mesh_takes_over_from_one_that_is_cancelled() {
    let (mut app, _) = headless();
    // Under an error limit a job takes many steps.
    let tag = AutoLod::default().with_levels([0.001, 0.002, 0.004].map(Target::MaxError));
    let mesh = ico(70);
    let [first, second] = [mesh.clone(), mesh].map(|mesh| {
        let source = app.add_mesh(mesh);
        let entity = app.world_mut().spawn((Mesh3d(source), tag.clone(), ahead(500.0))).id();
        app.run_frames(3);
        entity
    });
    app.world_mut().despawn(first);
    app.settle();
    assert!(app.level(second) > 0 && app.origins() == [1, 0, 0]);
}

#[test]
fn a_change_while_the_chain_is_freed_is_noticed() {
    let (mut app, entity, source) = showing_a_level();
    free(&mut app, entity);
    app.replace_mesh(&source, ico(7));
    let entity = app.spawn_tagged(&source, ahead(500.0));
    app.run_until(|app| app.chain(entity).is_some());
    assert_eq!(app.chain(entity).unwrap().levels()[0].triangles, 1280);

    app.put(entity, AutoLod::default().with_level_count(1));
    app.settle();
    assert_eq!((app.chain(entity).unwrap().levels().len(), app.origins()), (2, [3, 0, 0]));
}

#[test]
fn a_reload_with_the_same_content_is_not_simplified_again() {
    let (mut app, entity, source) = showing_a_level();
    app.replace_mesh(&source, ball());
    app.settle();
    assert!(app.level(entity) > 0 && app.origins() == [1, 1, 0]);
}

#[test]
fn an_edit_of_a_level_does_not_reach_the_cache() {
    let (mut app, entity, source) = showing_a_level();
    let (contents, level) = (app.contents(entity), app.shown(entity));
    app.replace_mesh(&level, ico(0));
    drop(level);
    free(&mut app, entity);
    let entity = app.spawn_tagged(&source, ahead(500.0));
    app.run_frames(2);
    assert!(app.contents(entity) == contents);
}

#[test]
fn the_least_recently_used_goes_first() {
    let (mut app, _) = headless();
    let [held, old, new] = [0, 1, 2].map(|number| app.add_mesh(numbered_ball(number)));
    let entity = app.spawn_tagged(&held, ahead(500.0));
    app.settle();
    app.settings().cache_memory = cached_bytes(&app) * 5 / 2;
    assert!(!visit(&mut app, &old) && !visit(&mut app, &new));
    // It was made first, but has been in use until now.
    free(&mut app, entity);
    let hits = [&held, &new, &old, &new, &held].map(|mesh| visit(&mut app, mesh));
    assert_eq!(hits, [true, true, false, true, false]);

    app.settings().cache_memory = 0;
    app.update();
    assert_eq!(cached_bytes(&app), 0);
}

#[test]
fn restoring_keeps_to_the_upload_budget() {
    let (mut app, entity, source) = showing_a_level();
    free(&mut app, entity);
    app.settings().upload_bytes_per_frame = 1;
    app.spawn_tagged(&source, ahead(500.0));
    for frame in 1..BALL_LEVELS {
        app.update();
        assert_eq!(asset_counts(&app), [1 + frame, usize::from(frame + 1 == BALL_LEVELS)]);
    }
}

#[test]
fn chains_with_cluster_maps_and_fallbacks_from_the_gpu_are_not_kept() {
    let (mut app, _) = headless();
    let clustering = Clustering::default().with_map(true);
    let mapped = AutoLod::default().with_method(Method::Grid).with_clustering(clustering);
    for tag in [mapped, AutoLod::default().with_backend(Backend::Gpu)] {
        let source = app.add_mesh(ball());
        app.world_mut().spawn((Mesh3d(source), tag));
    }
    app.settle();
    assert_eq!((app.origins(), cached_bytes(&app)), ([2, 0, 0], 0));
}

#[test]
fn ten_thousand_cycles_stay_within_the_budget_and_leave_nothing() {
    const CYCLES: usize = 10_000;
    const CYCLES_PER_FRAME: usize = 10;
    const BUDGET: usize = 1 << 20;
    let (mut app, _) = headless();
    app.settings().cache_memory = BUDGET;
    let shapes: Vec<_> =
        (1..500).map(|number| ico(2).scaled_by(Vec3::splat(number as f32))).collect();
    // Every source lives to the end, so only the budget limits the cache.
    let (mut sources, mut alive, mut most) = (Vec::new(), VecDeque::new(), 0);
    for cycle in 0..CYCLES {
        sources.push(app.add_mesh(shapes[cycle % shapes.len()].clone()));
        alive.push_back(app.spawn_tagged(&sources[cycle], ahead(50.0)));
        if let Some(edited) = cycle.checked_sub(4 * CYCLES_PER_FRAME) {
            app.replace_mesh(&sources[edited], shapes[7 * cycle % shapes.len()].clone());
        }
        if alive.len() > 9 * CYCLES_PER_FRAME {
            app.world_mut().despawn(alive.pop_front().unwrap());
        }
        if cycle % CYCLES_PER_FRAME == 0 {
            // Some jobs are cut short, and some are sure to end.
            if cycle % 500 == 0 {
                app.settle()
            } else {
                app.update()
            }
            most = most.max(cached_bytes(&app));
        }
    }
    assert!((BUDGET * 9 / 10..=BUDGET).contains(&most), "{most}");

    alive.into_iter().for_each(|entity| _ = app.world_mut().despawn(entity));
    drop(sources);
    app.run_until(|app| app.jobs().running() == 0);
    app.run_frames(5);
    assert_eq!((asset_counts(&app), cached_bytes(&app), app.failures().len()), ([0, 0], 0, 0));
}
