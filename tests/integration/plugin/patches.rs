//! A large mesh under `AutoLod::scenery`, which is drawn as a cut through its patch hierarchy.

use bevy::{
    camera::{
        primitives::Aabb,
        visibility::{RenderLayers, VisibilityRange},
    },
    diagnostic::DiagnosticsStore,
    ecs::entity_disabling::Disabled,
    light::NotShadowCaster,
    log::tracing::Level,
    mesh::VertexAttributeValues,
    prelude::*,
};
use bevy_autolod::{
    AutoLodDiagnosticsPlugin, AutoLodState, LodDrawable, Method, Target, TriangleMesh, prelude::*,
};

use super::{Steps, ball, headless, headless_with, log::Log, non_displacing};
use crate::support::{shapes, topology::Topology};

/// The side of [`terrain`].
pub(super) const SIDE: f32 = 4000.0;
/// The triangles of [`terrain`].
const TRIANGLES: usize = 2 * 240 * 240;

/// Hills around the origin, with normals and UVs.
pub(super) fn terrain() -> Mesh {
    hills(239, 0.0)
}

/// A square of hills, shifted along x. Two that are [`SIDE`] apart share a border.
fn hills(subdivisions: u32, shift: f32) -> Mesh {
    let mut mesh = Plane3d::default().mesh().size(SIDE, SIDE).subdivisions(subdivisions).build();
    let Some(VertexAttributeValues::Float32x3(all)) = mesh.attribute_mut(Mesh::ATTRIBUTE_POSITION)
    else {
        unreachable!()
    };
    for [x, y, z] in all {
        *x += shift;
        let bumps = 2.0 * (*x / 31.0).sin() * (*z / 37.0).sin();
        *y = 0.1 * SIDE * shapes::hill_height(Vec2::new(*x, *z) / SIDE, 1) + bumps;
    }
    mesh.with_computed_smooth_normals()
}

/// Above the terrain, at this fraction of the way from its middle to a corner.
pub(super) fn above(fraction: f32) -> Transform {
    Transform::from_xyz(0.5 * SIDE * fraction, 50.0, 0.5 * SIDE * fraction)
}

fn spawn(app: &mut App, mesh: &Handle<Mesh>) -> Entity {
    app.world_mut().spawn((Mesh3d(mesh.clone()), AutoLod::scenery(), non_displacing())).id()
}

/// An app whose camera is above a corner of the terrain. Also the camera, the entity and its source.
fn on_terrain() -> (App, Entity, Entity, Handle<Mesh>) {
    let (mut app, camera) = headless();
    app.world_mut().entity_mut(camera).insert(above(0.9));
    let source = app.add_mesh(terrain());
    let entity = spawn(&mut app, &source);
    app.settle();
    assert!(patches(&app, entity).len() > 8);
    (app, camera, entity, source)
}

pub(super) fn patches(app: &App, entity: Entity) -> Vec<Entity> {
    let children = app.world().get::<Children>(entity).into_iter().flatten().copied();
    children.filter(|&child| app.world().get::<LodDrawable>(child).is_some()).collect()
}

/// All that the entity and its patches draw, as one mesh.
pub(super) fn drawn(app: &App, entity: Entity) -> TriangleMesh {
    let assets = app.world().resource::<Assets<Mesh>>();
    let meshes = patches(app, entity)
        .into_iter()
        .chain([entity])
        .filter_map(|own| assets.get(&app.shown(own)));
    shapes::joined(&meshes.map(|mesh| TriangleMesh::try_from(mesh).unwrap()).collect::<Vec<_>>())
}

/// The triangles that the entity draws. They must cover the terrain once, with no crack.
#[track_caller]
pub(super) fn whole_triangles(app: &App, entity: Entity) -> usize {
    let mesh = drawn(app, entity);
    let Topology { holes, non_manifold_edges, euler_by_component, .. } = Topology::of(&mesh);
    assert_eq!((holes, non_manifold_edges, &euler_by_component[..]), (1, 0, &[1][..]));
    mesh.triangle_count()
}

/// The triangles of the entity that lie in the quarter of the terrain around this corner.
fn triangles_at(app: &App, entity: Entity, sign: f32) -> usize {
    let mesh = drawn(app, entity);
    let corners = mesh.indices().iter().map(|&index| Vec3::from(mesh.positions()[index as usize]));
    corners.filter(|at| at.x * sign > 0.0 && at.z * sign > 0.0).count() / 3
}

fn mesh_count(app: &App) -> usize {
    app.world().resource::<Assets<Mesh>>().len()
}

#[test]
fn detail_follows_the_camera_and_from_afar_there_is_one_mesh() {
    let (mut app, camera, entity, _) = on_terrain();
    assert!(whole_triangles(&app, entity) < TRIANGLES / 2);
    assert!(triangles_at(&app, entity, 1.0) > 2 * triangles_at(&app, entity, -1.0));
    app.put(camera, above(-0.9));
    assert!(whole_triangles(&app, entity) < TRIANGLES / 2);
    assert!(triangles_at(&app, entity, -1.0) > 2 * triangles_at(&app, entity, 1.0));

    // Only the cut is spawned, and only its patches are assets.
    app.run_frames(3);
    let levels = app.chain(entity).unwrap().levels().len();
    assert_eq!(mesh_count(&app), levels + patches(&app, entity).len());
    app.put(camera, above(5.0));
    assert!(app.level(entity) > 0 && patches(&app, entity).is_empty());
    app.run_frames(3);
    assert_eq!(mesh_count(&app), levels);
    app.put(camera, above(0.9));
    assert!(whole_triangles(&app, entity) < TRIANGLES / 2 && !patches(&app, entity).is_empty());
}

#[test]
fn a_small_budget_delays_a_cut_but_never_tears_it() {
    let (mut app, camera) = headless();
    app.settings().upload_bytes_per_frame = 1;
    let source = app.add_mesh(terrain());
    let entity = spawn(&mut app, &source);
    app.put(camera, above(0.9));
    app.run_until(|app| app.chain(entity).is_some());
    let mut frames = 0;
    app.run_until(|app| {
        frames += 1;
        assert_eq!(app.jobs().pending() == 0, app.shown(entity) != source);
        assert_eq!(app.jobs().pending() == 0, app.jobs().progress() == 1.0);
        app.jobs().pending() == 0
    });
    assert_eq!(frames, patches(&app, entity).len());

    // The way out goes to one mesh, which then stands in on the way back.
    for fraction in [-0.9, 5.0, 0.0] {
        app.put(camera, above(fraction));
        for _ in 0..8 {
            assert!(whole_triangles(&app, entity) < TRIANGLES);
            app.run_frames(7);
        }
    }
    assert!(!patches(&app, entity).is_empty());
}

#[test]
fn every_camera_counts_and_every_instance_has_its_own_cut() {
    let (mut app, _, entity, source) = on_terrain();
    let turned = spawn(&mut app, &source);
    app.put(turned, Transform::from_rotation(Quat::from_rotation_y(std::f32::consts::PI)));
    app.settle();
    assert!(triangles_at(&app, turned, -1.0) > 2 * triangles_at(&app, entity, -1.0));
    assert_eq!(app.origins(), [1, 0, 0]);

    let alone = triangles_at(&app, entity, -1.0);
    let second =
        app.world_mut().spawn((Camera3d::default(), above(-0.9), RenderLayers::layer(1))).id();
    app.settle();
    assert_eq!(triangles_at(&app, entity, -1.0), alone);
    app.put(second, RenderLayers::default());
    assert!(
        triangles_at(&app, entity, -1.0) > 2 * alone && triangles_at(&app, entity, 1.0) > 2 * alone
    );
    whole_triangles(&app, entity);
}

#[test]
fn a_cut_does_not_depend_on_the_units_and_does_not_flicker() {
    let (mut app, camera, entity, _) = on_terrain();
    let before = drawn(&app, entity).triangle_count();
    app.world_mut().entity_mut(entity).insert(Transform::from_scale(Vec3::splat(0.125)));
    app.put(camera, Transform::from_translation(above(0.9).translation * 0.125));
    assert_eq!(drawn(&app, entity).triangle_count(), before);

    app.put(entity, Transform::IDENTITY);
    let mut changes = 0;
    for step in 0..60 {
        let fraction = 0.9 - 0.03 * step as f32;
        let cuts = [0.0, 0.001, 0.0, 0.001].map(|jitter| {
            app.put(camera, above(fraction + jitter));
            patches(&app, entity)
        });
        changes += usize::from(cuts[0] != cuts[3]);
        assert!(cuts[1] == cuts[2] && cuts[2] == cuts[3], "at {fraction}");
    }
    assert!(changes < 10);
}

#[test]
fn the_settings_of_selection_apply() {
    let (mut app, _, entity, source) = on_terrain();
    let usual = whole_triangles(&app, entity);
    let still = || LodSelection::default().with_shader_displacement(0.0);
    for finer in [still().with_bias(0.1), still().with_shader_displacement(1e3)] {
        app.put(entity, finer.clone());
        assert!(whole_triangles(&app, entity) > usual && app.shown(entity) != source, "{finer:?}");
    }
    let aabb = app.world().get::<Aabb>(patches(&app, entity)[0]).unwrap();
    assert!(aabb.half_extents.min_element() > 1e3);

    let limits = [0.1, 0.2, 0.4, 0.8, 1.6];
    let [by_picture, by_largest] = [false, true].map(|uses_largest| {
        limits.map(|bias| {
            app.put(entity, still().with_bias(bias).with_largest_error(uses_largest));
            drawn(&app, entity).triangle_count()
        })
    });
    assert_ne!(by_picture, by_largest);

    for whole in [still().with_forced_level(0), still().with_bias(0.0)] {
        app.put(entity, whole);
        assert!(app.shown(entity) == source && patches(&app, entity).is_empty());
    }
    app.put(entity, still().with_cross_fade(true));
    assert!(whole_triangles(&app, entity) < TRIANGLES / 2);
    let range = VisibilityRange::abrupt(0.0, 1e5);
    app.put(entity, range.clone());
    assert!(app.world().get(patches(&app, entity)[0]) == Some(&range));
    app.put(entity, VisibilityRange { use_aabb: true, ..range.clone() });
    assert!(app.shown(entity) == source && patches(&app, entity).is_empty());
    app.put(entity, range);
    app.settings().max_pixel_error = 0.0;
    app.update();
    assert!(app.shown(entity) == source && patches(&app, entity).is_empty());
}

#[test]
fn patches_follow_their_parent_and_are_culled_one_by_one() {
    let (mut app, _, entity, _) = on_terrain();
    let bounds = *app.world().get::<Aabb>(entity).unwrap();
    let seen =
        |app: &App| patches(app, entity).into_iter().filter(|&patch| app.is_drawn(patch)).count();
    assert!((1..patches(&app, entity).len()).contains(&seen(&app)));
    app.put(entity, (NotShadowCaster, Transform::from_xyz(0.0, 1.0, 0.0)));
    for patch in patches(&app, entity).into_iter().map(|patch| app.world().entity(patch)) {
        assert!(patch.contains::<NotShadowCaster>() && !patch.contains::<AutoLodState>());
        assert_eq!(patch.get::<GlobalTransform>().unwrap().translation(), Vec3::Y);
        assert!(patch.get::<Aabb>().unwrap().half_extents.x < bounds.half_extents.x);
    }
    assert_eq!(app.world().get::<Aabb>(entity), Some(&bounds));
    app.put(entity, Visibility::Hidden);
    assert_eq!(seen(&app), 0);
}

#[test]
fn whatever_the_game_does_the_mesh_is_drawn_once() {
    let (mut app, _, entity, source) = on_terrain();
    let usual = whole_triangles(&app, entity);
    let lost = patches(&app, entity)[0];
    app.world_mut().despawn(lost);
    app.update();
    assert_eq!(whole_triangles(&app, entity), usual);

    app.put(entity, Disabled);
    assert!(patches(&app, entity).is_empty());
    app.world_mut().entity_mut(entity).remove::<Disabled>();
    app.update();
    assert_eq!(whole_triangles(&app, entity), usual);

    let clone = app
        .world_mut()
        .entity_mut(entity)
        .clone_and_spawn_with_opt_out(|all| _ = all.linked_cloning(true));
    app.settle();
    assert_eq!([entity, clone].map(|own| whole_triangles(&app, own)), [usual; 2]);
    app.world_mut().despawn(clone);

    app.replace_mesh(&source, hills(200, 0.0));
    app.run_frames(2);
    assert!(app.shown(entity) == source && patches(&app, entity).is_empty());
    app.settle();
    assert!(whole_triangles(&app, entity) < 2 * 200 * 200 && !patches(&app, entity).is_empty());

    app.world_mut().entity_mut(entity).remove::<AutoLod>();
    app.run_frames(5);
    assert!(app.shown(entity) == source && patches(&app, entity).is_empty());
    assert_eq!(mesh_count(&app), 1);
}

#[test]
fn a_new_entity_has_its_source_and_no_patches_in_its_first_update() {
    #[derive(Resource, Default)]
    struct Seen(Vec<(Handle<Mesh>, bool)>);
    type New<'w, 's> = Query<'w, 's, (&'static Mesh3d, Has<Children>), Added<AutoLod>>;
    let (mut app, _, _, source) = on_terrain();
    let look = |new: New, mut seen: ResMut<Seen>| {
        seen.0.extend(new.iter().map(|(mesh, has_children)| (mesh.0.clone(), has_children)));
    };
    app.init_resource::<Seen>().add_systems(Update, look).update();
    // A scene spawns after `Update`.
    let entity = spawn(&mut app, &source);
    app.world_mut().run_schedule(PostUpdate);
    app.update();
    assert_eq!(app.world().resource::<Seen>().0[1..], [(source, false)]);
    assert!(whole_triangles(&app, entity) < TRIANGLES / 2);
}

#[test]
fn primitives_of_one_model_stay_joined() {
    let (mut app, camera) = headless();
    let root = app
        .world_mut()
        .spawn((AutoLod::scenery(), Transform::IDENTITY, Visibility::default()))
        .id();
    let halves = [0.0, SIDE].map(|shift| {
        let mesh = app.add_mesh(hills(160, shift));
        app.world_mut().spawn((Mesh3d(mesh), non_displacing(), ChildOf(root))).id()
    });
    app.settle();
    for fraction in [-0.9, 0.9, 9.0] {
        app.put(camera, above(fraction));
        let both = Topology::of(&shapes::joined(&halves.map(|half| drawn(&app, half))));
        assert_eq!((both.holes, &both.euler_by_component[..]), (1, &[1][..]));
    }
    assert!(halves.iter().all(|&half| app.chain(half).unwrap().has_patches()));
}

#[test]
fn both_caches_keep_patches() {
    let folder = tempfile::tempdir().unwrap();
    let cuts = [[1, 1, 0], [0, 1, 1]].map(|origins| {
        let (mut app, camera) =
            headless_with(AutoLodPlugin::default().with_disk_cache(folder.path()));
        app.put(camera, above(0.9));
        let source = app.add_mesh(terrain());
        let first = spawn(&mut app, &source);
        app.settle();
        app.world_mut().despawn(first);
        app.run_frames(5);
        assert!(mesh_count(&app) == 1 && app.jobs().cache_stats().memory_bytes > 30 * TRIANGLES);

        let entity = spawn(&mut app, &source);
        app.run_frames(2);
        assert_eq!(app.origins(), origins);
        let parts = patches(&app, entity).into_iter().map(|patch| {
            (
                app.world().resource::<Assets<Mesh>>().get(&app.shown(patch)).cloned(),
                *app.world().get::<Aabb>(patch).unwrap(),
            )
        });
        (parts.collect::<Vec<_>>(), app.contents(entity))
    });
    assert!(cuts[0] == cuts[1] && cuts[0].0.len() > 8);
}

#[test]
fn the_diagnostics_count_the_cut() {
    let mut app = App::new();
    app.add_plugins((
        MinimalPlugins,
        AssetPlugin::default(),
        TransformPlugin,
        bevy::mesh::MeshPlugin,
    ))
    .add_plugins((AutoLodPlugin::default(), AutoLodDiagnosticsPlugin::default()));
    app.world_mut().spawn((Camera3d::default(), above(0.9)));
    let source = app.add_mesh(terrain());
    let entity = spawn(&mut app, &source);
    app.settle();
    let figure =
        |path| app.world().resource::<DiagnosticsStore>().get(&path).unwrap().value().unwrap();
    let shown = drawn(&app, entity).triangle_count();
    assert_eq!(figure(AutoLodDiagnosticsPlugin::TRIANGLES_SHOWN), shown as f64);
    assert_eq!(figure(AutoLodDiagnosticsPlugin::TRIANGLES_SAVED), (TRIANGLES - shown) as f64);
}

#[test]
fn other_meshes_and_settings_keep_their_chains() {
    let large = hills(130, 0.0);
    let count = large.count_vertices();
    let skinned = (large.clone())
        .with_inserted_attribute(
            Mesh::ATTRIBUTE_JOINT_INDEX,
            VertexAttributeValues::Uint16x4(vec![[0; 4]; count]),
        )
        .with_inserted_attribute(
            Mesh::ATTRIBUTE_JOINT_WEIGHT,
            vec![[1.0f32, 0.0, 0.0, 0.0]; count],
        );
    let locks: Vec<f32> = (0..count).map(|vertex| f32::from(5 * vertex < 3 * count)).collect();
    let mostly_locked = large.clone().with_inserted_attribute(AutoLod::ATTRIBUTE_LOCK, locks);
    let scenery = AutoLod::scenery;
    let cases = [
        (large.clone(), scenery(), true),
        (ball(), scenery(), false),
        (skinned, scenery(), false),
        (mostly_locked, scenery(), false),
        #[cfg(feature = "morph")]
        (
            large.clone().with_morph_targets(vec![[Vec3::Y, Vec3::ZERO, Vec3::ZERO].into(); count]),
            scenery(),
            false,
        ),
        (large.clone(), AutoLod::default(), false),
        (large.clone(), scenery().with_patches(false), false),
        (large.clone(), scenery().with_method(Method::Octree), false),
        (large, scenery().with_levels([Target::Ratio(0.5)]), false),
    ];
    let (mut app, _) = headless();
    for (index, (mesh, tag, has_patches)) in cases.into_iter().enumerate() {
        let mesh = app.add_mesh(mesh);
        let entity = app.world_mut().spawn((Mesh3d(mesh), tag)).id();
        app.settle();
        assert_eq!(app.chain(entity).unwrap().has_patches(), has_patches, "case {index}");
        assert_eq!(!patches(&app, entity).is_empty(), has_patches, "case {index}");
    }
}

#[test]
fn a_large_mesh_around_the_camera_gets_one_hint_under_the_default_tag() {
    let (mut app, camera) = headless();
    let log = Log::down_to(Level::INFO, &mut app);
    let (large, small) = (app.add_mesh(hills(130, 0.0)), app.add_mesh(ball()));
    app.spawn_tagged(&small, Transform::IDENTITY);
    app.world_mut().spawn((Mesh3d(large.clone()), AutoLod::scenery().with_patches(false)));
    for _ in 0..2 {
        app.spawn_tagged(&large, Transform::from_xyz(SIDE, 0.0, 0.0));
    }
    app.settle();
    assert_eq!(log.text(), "");
    app.put(camera, Transform::from_xyz(SIDE, 0.0, 0.0));
    app.run_frames(5);
    log.assert_one("AutoLod::scenery()");
}
