//! The scheduling of jobs: their priorities, budgets and backoff, and that they leak nothing.

use bevy::{diagnostic::DiagnosticsStore, prelude::*, window::RequestRedraw};
use bevy_autolod::{AutoLodDiagnosticsPlugin, AutoLodState, LodChain, LodStatus, prelude::*};

use super::{Steps, ahead, ball, headless, ico, showing_a_level};

fn mesh_count(app: &App) -> usize {
    app.world().resource::<Assets<Mesh>>().len()
}

#[test]
fn the_largest_on_screen_goes_first_and_memory_limits_the_rest() {
    let (mut app, _) = headless();
    app.insert_resource(AutoLodSettings::default().with_job_memory(1));
    let transforms =
        [ahead(-3.0), ahead(90.0), ahead(10.0), ahead(400.0).with_scale(Vec3::splat(99.0))];
    let [behind, far, near, giant] = transforms.map(|transform| {
        let source = app.add_mesh(ball());
        app.spawn_tagged(&source, transform);
        source.id()
    });
    let mut progress = Vec::new();
    app.run_until(|app| {
        assert!(app.jobs().running() <= 1);
        progress.push(app.jobs().progress());
        app.jobs().pending() == 0
    });
    assert_eq!(app.readied(), [giant, near, far, behind]);
    assert!(progress.is_sorted() && progress[0] < 0.25 && progress.pop() == Some(1.0));
    assert!(progress.iter().any(|fraction| (0.5..0.75).contains(fraction)));
    assert!(progress.iter().all(|&fraction| fraction < 1.0));
}

#[test]
fn the_upload_budget_spreads_copies_and_levels_over_frames() {
    let (mut app, _) = headless();
    app.settings().upload_bytes_per_frame = 1;
    for _ in 0..3 {
        let source = app.add_mesh(ball());
        app.spawn_tagged(&source, ahead(500.0));
    }
    app.update();
    assert_eq!(app.jobs().running(), 1);
    let mut before = mesh_count(&app);
    app.run_until(|app| {
        assert!(mesh_count(app) <= std::mem::replace(&mut before, mesh_count(app)) + 1);
        app.jobs().pending() == 0
    });
    assert_eq!(mesh_count(&app), 3 * super::BALL_LEVELS);
}

#[test]
fn a_mesh_that_keeps_changing_piles_up_no_jobs() {
    let (mut app, entity, source) = showing_a_level();
    let large = ico(60);
    app.replace_mesh(&source, large.clone());
    let touch = |app: &mut App| {
        app.world_mut().resource_mut::<Assets<Mesh>>().get_mut(&source).unwrap().into_inner();
        app.update();
    };
    for frame in 0..40 {
        touch(&mut app);
        // A loading screen does not wait for it for ever.
        assert_eq!((app.jobs().running(), app.jobs().pending()), (0, usize::from(frame < 29)));
        assert!(frame == 0 || app.shown(entity) == source);
    }
    for _ in 0..30 {
        touch(&mut app);
        app.run_frames(2);
        assert!(app.jobs().running() <= 1);
    }
    app.run_until(|app| app.chain(entity).is_some());
    assert_eq!(app.chain(entity).unwrap().levels()[0].triangles, 74_420);
}

#[test]
fn a_new_mesh_in_every_frame_starts_one_job() {
    let (mut app, entity, _) = showing_a_level();
    for frame in 0..40 {
        let mesh = app.add_mesh(ico(12));
        app.put(entity, Mesh3d(mesh));
        let status = app.jobs().status(app.world().get::<AutoLodState>(entity).unwrap().chain());
        assert_eq!(status, Some(if frame == 0 { LodStatus::Running } else { LodStatus::Waiting }));
    }
    assert_eq!(app.jobs().pending(), 0);
    app.run_until(|app| app.chain(entity).is_some());
}

#[test]
fn despawning_cancels_the_job() {
    let (mut app, _) = headless();
    let source = app.add_mesh(ico(60));
    let entity = app.spawn_tagged(&source, ahead(500.0));
    app.update();
    assert_eq!(app.jobs().running(), 1);
    app.world_mut().despawn(entity);
    app.update();
    assert_eq!(app.jobs().pending(), 0);
    app.run_until(|app| app.jobs().running() == 0);
    assert!(app.readied().is_empty() && app.failures().is_empty() && mesh_count(&app) == 1);
}

#[test]
fn cycles_of_spawning_editing_and_despawning_leave_nothing_behind() {
    let (mut app, _) = headless();
    app.update();
    let entities = |app: &App| app.world().entities().count_spawned();
    let before = entities(&app);
    for cycle in 0..60 {
        let source = app.add_mesh(ico(4));
        let entity = app.spawn_tagged(&source, ahead(50.0));
        app.put(entity, LodSelection::default().with_cross_fade(cycle % 2 == 0));
        match cycle % 3 {
            0 => app.settle(),
            frames => app.run_frames(frames - 1),
        }
        app.replace_mesh(&source, ico(5));
        app.run_frames(cycle % 5);
        app.world_mut().despawn(entity);
    }
    app.run_until(|app| app.jobs().running() == 0);
    app.run_frames(5);
    let chains = app.world().resource::<Assets<LodChain>>().len();
    assert_eq!((mesh_count(&app), chains, entities(&app), app.jobs().pending()), (0, 0, before, 0));
    assert!(app.readied().len() >= 20 && app.failures().is_empty());
}

#[test]
fn diagnostics_count_triangles_jobs_and_times() {
    use AutoLodDiagnosticsPlugin as Paths;
    let mut app = App::new();
    app.add_plugins((MinimalPlugins, AssetPlugin::default(), bevy::mesh::MeshPlugin))
        .add_plugins((AutoLodDiagnosticsPlugin::default(), AutoLodPlugin::default()));
    let diagnostic =
        |app: &App, path| app.world().resource::<DiagnosticsStore>().get(&path)?.value();
    let source = app.add_mesh(ball());
    let [_, coarse] = [0, 2].map(|level| {
        let selection = LodSelection::default().with_forced_level(level);
        app.world_mut().spawn((Mesh3d(source.clone()), AutoLod::default(), selection)).id()
    });
    app.update();
    assert_eq!(
        [Paths::JOBS_PENDING, Paths::JOBS_RUNNING].map(|path| diagnostic(&app, path)),
        [Some(1.0); 2]
    );
    app.settle();
    let level = app.chain(coarse).unwrap().levels()[2].triangles as f64;
    assert_eq!(diagnostic(&app, Paths::TRIANGLES_SHOWN), Some(5120.0 + level));
    assert_eq!(diagnostic(&app, Paths::TRIANGLES_SAVED), Some(5120.0 - level));
    assert_eq!(diagnostic(&app, Paths::JOBS_PENDING), Some(0.0));
    for path in [Paths::JOB_TIME, Paths::TRACK_TIME, Paths::SELECT_TIME, Paths::GENERATE_TIME] {
        assert!(diagnostic(&app, path).unwrap() > 0.0);
    }
}

#[test]
fn a_reactive_app_is_asked_for_frames_until_the_level_shows_and_no_longer() {
    let (mut app, _) = headless();
    app.add_message::<RequestRedraw>();
    let never_coming = app.world().resource::<Assets<Mesh>>().reserve_handle();
    app.spawn_tagged(&never_coming, ahead(500.0));
    let is_asked = |app: &mut App| {
        app.world_mut().resource_mut::<Messages<RequestRedraw>>().drain().count() > 0
    };
    app.update();
    assert!(!is_asked(&mut app));

    let source = app.add_mesh(ball());
    let entity = app.spawn_tagged(&source, ahead(500.0));
    app.run_until(|app| !is_asked(app));
    assert!(app.jobs().pending() == 1 && app.chain(entity).is_some());
    app.run_frames(3);
    assert!(!is_asked(&mut app));
}
