//! Impostors as they are drawn, beside the meshes that they replace.

use bevy::{
    core_pipeline::prepass::{DeferredPrepass, DepthPrepass, MotionVectorPrepass, NormalPrepass},
    light::CascadeShadowConfigBuilder,
    picking::mesh_picking::ray_cast::{MeshRayCast, MeshRayCastSettings},
    prelude::*,
    render::render_resource::{Extent3d, TextureDimension, TextureFormat},
};
use bevy_autolod::{AutoLodState, LodModel, prelude::*};

use super::{BLUE, Picture, RED, RenderSetup, RenderedApp, SIZE, count_of, rendering_with_plugin};
use crate::{
    plugin::{Steps, patches::patches as drawables},
    support::{shapes::noise, test_dir::TestDir},
};

/// From this distance the crown spans about 70 pixels, and is an impostor.
const FAR: f32 = 8.0;

/// A ball of leaf cards with a radius of about 2, whose normals point outwards. The cards to the left
/// are orange, and the others green.
pub(super) fn crown() -> Mesh {
    let card = |index: u32| {
        let [place, facing] =
            [1, 4].map(|seed| Vec3::from([0, 1, 2].map(|axis| noise(seed + axis, index))));
        let (place, turn) = (1.8 * place.normalize(), Quat::from_scaled_axis(3.0 * facing));
        let color = if place.x < 0.0 { [0.9, 0.3, 0.05, 1.0] } else { [0.1, 0.7, 0.1, 1.0] };
        (Mesh::from(Rectangle::from_length(0.45)).rotated_by(turn).translated_by(place))
            .with_inserted_attribute(Mesh::ATTRIBUTE_NORMAL, vec![place.normalize(); 4])
            .with_inserted_attribute(Mesh::ATTRIBUTE_COLOR, vec![color; 4])
    };
    let mut all = card(0);
    (1..2400).for_each(|index| all.merge(&card(index)).unwrap());
    all
}

/// A material that masks out half of each card.
pub(super) fn leaves(app: &mut App) -> Handle<StandardMaterial> {
    let size = Extent3d { width: 2, height: 2, ..default() };
    let texels = [255, 0, 0, 255].map(|alpha| [255, 255, 255, alpha]).concat();
    let image =
        Image::new(size, TextureDimension::D2, texels, TextureFormat::Rgba8UnormSrgb, default());
    let base_color_texture = Some(app.world_mut().add_asset(image));
    let alpha_mode = AlphaMode::Mask(0.5);
    let material =
        StandardMaterial { base_color_texture, alpha_mode, cull_mode: None, ..default() };
    app.world_mut().add_asset(StandardMaterial { perceptual_roughness: 0.9, ..material })
}

#[derive(Deref, DerefMut)]
struct Tree {
    #[deref]
    app: RenderedApp,
    entity: Entity,
    sun: Entity,
    material: Handle<StandardMaterial>,
}

fn from(eye: Vec3) -> Transform {
    Transform::from_translation(eye).looking_at(Vec3::ZERO, Vec3::Y)
}

impl Tree {
    fn new() -> Self {
        Self::with(AutoLodPlugin::default(), default())
    }

    fn with(plugin: AutoLodPlugin, setup: RenderSetup) -> Self {
        let mut app =
            RenderedApp::new(rendering_with_plugin(plugin, setup, |_| {}), from(Vec3::Z * FAR));
        let (mesh, material, camera) = (app.add_mesh(crown()), leaves(&mut app), app.camera);
        let world = app.world_mut();
        world.entity_mut(camera).insert(Msaa::Sample4);
        let light = DirectionalLight { illuminance: 2500.0, ..default() };
        let sun = world.spawn((light, from(Vec3::ONE))).id();
        let entity =
            world.spawn((Mesh3d(mesh), MeshMaterial3d(material.clone()), AutoLod::scenery())).id();
        let mut tree = Self { app, entity, sun, material };
        tree.settle_unseen();
        tree
    }

    /// A software adapter takes long over each frame that it draws.
    fn settle_unseen(&mut self) {
        let camera = self.camera;
        self.world_mut().get_mut::<Camera>(camera).unwrap().is_active = false;
        self.run_frames(2);
        self.settle();
        self.world_mut().get_mut::<Camera>(camera).unwrap().is_active = true;
        self.warm_up();
    }

    fn is_replaced(&self) -> bool {
        self.world().get::<AutoLodState>(self.entity).unwrap().is_replaced()
    }

    /// The pictures of the source and of the impostor.
    fn both(&mut self) -> [Picture; 2] {
        let source = LodSelection::default().with_forced_level(0);
        [(source, false), (default(), true)].map(|(selection, is_replaced)| {
            let entity = self.entity;
            self.put(entity, selection);
            assert_eq!(self.is_replaced(), is_replaced);
            self.picture()
        })
    }

    fn atlases(&self) -> [usize; 2] {
        let stats = self.jobs().cache_stats();
        [stats.atlases_baked, stats.atlases_cached]
    }

    fn edit(&mut self, edit: impl FnOnce(&mut StandardMaterial)) {
        let id = self.material.id();
        edit(&mut self.world_mut().resource_mut::<Assets<StandardMaterial>>().get_mut(id).unwrap());
    }
}

/// The mean colour of each block of 8×8 pixels.
fn blocks(picture: &Picture) -> Vec<Vec3> {
    let mut means = vec![Vec3::ZERO; picture.len() / 64];
    for (at, &[red, green, blue, _]) in (0..).zip(picture) {
        let block = at / SIZE / 8 * (SIZE / 8) + at % SIZE / 8;
        means[block as usize] += Vec3::from([red, green, blue].map(f32::from)) / 64.0;
    }
    means
}

/// The share of the blocks that are not black in which a channel differs by more than 16.
fn difference(first: &Picture, second: &Picture) -> f32 {
    let pairs = blocks(first).into_iter().zip(blocks(second));
    let lit: Vec<_> =
        pairs.filter(|(first, second)| (first + second).max_element() > 8.0).collect();
    assert!(lit.len() > 20, "the pictures are nearly empty");
    let changed = lit.iter().filter(|(first, second)| (first - second).abs().max_element() > 16.0);
    changed.count() as f32 / lit.len() as f32
}

/// The crown is near, hollow and on black, so more blocks differ than in a forest. Another sun changes
/// over 0.3 of them.
#[track_caller]
fn assert_alike([source, impostor]: &[Picture; 2], case: impl std::fmt::Debug) {
    let difference = difference(source, impostor);
    assert!(difference < 0.2, "{difference} of the blocks differ for {case:?}");
}

#[test]
#[ignore = "needs a GPU adapter"]
fn an_impostor_looks_like_its_model_from_any_side_under_any_sun() {
    let mut tree = Tree::new();
    let (entity, camera, sun) = (tree.entity, tree.camera, tree.sun);
    let mut last: Option<Picture> = None;
    let eyes =
        [Vec3::Z, Vec3::new(0.4, 0.3, -1.0), Vec3::new(0.1, 1.0, 0.0), Vec3::new(1.0, -0.7, 0.3)];
    for (eye, side) in eyes.into_iter().flat_map(|eye| [(eye, 1.0), (eye, -1.0)]) {
        let pose = from(eye.normalize() * FAR);
        tree.put(camera, pose);
        tree.put(sun, from(*pose.back() + pose.right() * side));
        let both = tree.both();
        assert_alike(&both, (eye, side));
        assert!(last.is_none_or(|last| difference(&last, &both[1]) > 0.3), "it is relit");
        last = both.into_iter().last();
    }
    let turn = Transform::from_rotation(Quat::from_rotation_y(2.0));
    for scale in [Vec3::new(0.6, 1.0, 0.8), Vec3::new(-1.0, 1.0, 1.0)] {
        tree.put(entity, turn.with_scale(scale));
        assert_alike(&tree.both(), scale);
    }
    let flat = OrthographicProjection { scale: 0.06, ..OrthographicProjection::default_3d() };
    tree.put(camera, Projection::from(flat));
    assert_alike(&tree.both(), "an orthographic camera");
    assert_eq!(tree.atlases(), [1, 0]);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn it_takes_fog_writes_depth_and_works_with_each_prepass() {
    let mut tree = Tree::new();
    let (camera, [_, clear]) = (tree.camera, tree.both());
    let falloff = FogFalloff::Linear { start: 4.0, end: 10.0 };
    tree.put(camera, DistanceFog { color: BLUE, falloff, ..default() });
    let foggy = tree.both();
    assert_alike(&foggy, "fog");
    assert!(difference(&clear, &foggy[1]) > 0.5);
    tree.world_mut().entity_mut(camera).remove::<DistanceFog>();

    // The wall is in front of the quad, and only the nearest leaves reach through it.
    let wall = (Mesh3d(tree.add_mesh(Rectangle::from_length(3.0).into())), tree.paint(BLUE, true));
    let wall = tree.world_mut().spawn((wall, Transform::from_xyz(0.0, 0.0, 1.3))).id();
    let pierced = tree.picture();
    let shown = count_of(&pierced, 2);
    assert!((500..1500).contains(&shown), "{shown} of the wall's 2,700 pixels");
    tree.put(camera, (DepthPrepass, NormalPrepass, MotionVectorPrepass));
    assert!(difference(&pierced, &tree.picture()) < 0.02);
    tree.world_mut().despawn(wall);
    tree.put(camera, (Msaa::Off, DeferredPrepass));
    assert_alike(&tree.both(), "the deferred prepass");
}

#[test]
#[ignore = "needs a GPU adapter"]
fn it_casts_and_receives_shadows() {
    let mut tree = Tree::new();
    let (sun, camera) = (tree.sun, tree.camera);
    let ground = (
        Mesh3d(tree.add_mesh(Rectangle::from_length(20.0).into())),
        tree.paint(Color::WHITE, false),
    );
    let ground = tree.world_mut().spawn((ground, Transform::from_xyz(0.0, 0.0, -3.0))).id();
    tree.put(sun, from(Vec3::new(1.0, 0.0, 1.0)));
    tree.put(camera, from(Vec3::Z * FAR).with_translation(Vec3::new(-1.5, 0.0, FAR + 2.0)));
    let [_, unshadowed] = tree.both();
    let cascades =
        CascadeShadowConfigBuilder { num_cascades: 1, maximum_distance: 15.0, ..default() };
    let light = DirectionalLight { illuminance: 2500.0, shadow_maps_enabled: true, ..default() };
    tree.put(sun, (light, cascades.build()));
    let casting = tree.both();
    assert_alike(&casting, "its shadow");
    assert!(difference(&unshadowed, &casting[1]) > 0.1);

    tree.world_mut().despawn(ground);
    let [_, lit] = tree.both();
    let screen = (Mesh3d(tree.add_mesh(Sphere::new(3.0).into())), tree.paint(RED, false));
    tree.world_mut().spawn((screen, Transform::from_xyz(7.0, 0.0, 7.0)));
    let receiving = tree.both();
    assert_alike(&receiving, "another's shadow");
    assert!(difference(&lit, &receiving[1]) > 0.3);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn it_fades_in_with_no_jump_and_keeps_its_coverage_far_away() {
    let mut tree = Tree::with(default(), RenderSetup { compiles_in_background: true, ..default() });
    let (camera, entity, mut stages) = (tree.camera, tree.entity, Vec::new());
    // The camera's picture is a part of what a larger camera in the same place would see.
    let steering =
        tree.world_mut().spawn((Camera3d::default(), Transform::from_xyz(0.0, 0.0, 10.0))).id();
    tree.warm_up();
    let pictures = tree.capture(|app, frame| {
        let is_replaced = app.world().get::<AutoLodState>(entity).unwrap().is_replaced();
        stages.push((drawables(app, entity).len(), is_replaced));
        app.world_mut().entity_mut(steering).insert(Transform::from_xyz(
            0.0,
            0.0,
            26.0 + 0.5 * frame as f32,
        ));
        frame < 24
    });
    stages.dedup();
    assert_eq!(stages, [(0, false), (1, false), (1, true)]);
    assert!(pictures.iter().all(|picture| difference(&pictures[0], picture) < 0.2));

    tree.world_mut().despawn(steering);
    tree.edit(|leaves| leaves.reflectance = 0.0);
    tree.settle_unseen();
    for distance in [FAR, 2.0 * FAR, 4.0 * FAR] {
        tree.put(camera, from(Vec3::Z * distance));
        let [source, impostor] = tree.both().map(|picture| {
            picture
                .iter()
                .map(|pixel| Srgba::gamma_function(f32::from(pixel[1]) / 255.0))
                .sum::<f32>()
        });
        assert!((impostor / source - 1.0).abs() < 0.15, "{impostor} for {source} at {distance}");
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn equal_models_share_an_atlas_which_the_caches_keep() {
    let folder = TestDir::with("other.txt", "");
    let plugin = || AutoLodPlugin::default().with_disk_cache(folder.path("cache"));
    let mut tree = Tree::with(plugin(), default());
    let (entity, first) = (tree.entity, tree.picture());
    let source = tree.chain(entity).unwrap().levels()[0].mesh.clone();
    let parts = (Mesh3d(source), MeshMaterial3d(tree.material.clone()));
    let copy = tree
        .world_mut()
        .spawn((LodModel, AutoLod::scenery(), Transform::from_xyz(50.0, 0.0, 0.0)))
        .id();
    tree.world_mut().spawn((parts, ChildOf(copy)));
    tree.settle_unseen();
    assert_eq!((drawables(&tree, copy).len(), tree.atlases()), (1, [1, 0]));
    assert!((1..=12 << 20).contains(&tree.jobs().cache_stats().atlas_bytes));

    tree.world_mut().despawn(copy);
    tree.world_mut().entity_mut(entity).remove::<AutoLod>();
    tree.settle_unseen();
    assert_eq!(tree.jobs().cache_stats().atlas_bytes, 0);
    tree.put(entity, AutoLod::scenery());
    tree.settle_unseen();
    assert_eq!((tree.picture() == first, tree.atlases()), (true, [1, 1]));

    let mut relaunched = Tree::with(plugin(), default());
    assert_eq!((relaunched.picture() == first, relaunched.atlases()), (true, [0, 1]));
    relaunched.edit(|leaves| leaves.base_color = RED);
    relaunched.run_frames(2);
    assert!(!relaunched.is_replaced());
    relaunched.settle_unseen();
    assert_alike(&relaunched.both(), "the new colour");
    assert_eq!(relaunched.atlases(), [1, 1]);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn meshes_stay_where_an_impostor_is_unfaithful_over_budget_or_switched_off() {
    let mut tree = Tree::new();
    let entity = tree.entity;
    let cast = |mut rays: MeshRayCast| {
        let settings = MeshRayCastSettings::default().never_early_exit();
        let mut hits = Vec::new();
        for step in 0..10 {
            let ray = Ray3d::new(Vec3::new(0.15 * step as f32, 0.5, FAR), Dir3::NEG_Z);
            hits.extend(rays.cast_ray(ray, &settings).iter().map(|(entity, _)| *entity));
        }
        hits.dedup();
        hits
    };
    assert!(tree.is_replaced());
    assert_eq!(tree.world_mut().run_system_cached(cast).unwrap(), [entity]);

    let has_impostor = |tree: &mut Tree| {
        tree.settle_unseen();
        assert_eq!(tree.is_replaced(), !tree.is_drawn(entity));
        tree.is_replaced()
    };
    tree.put(entity, AutoLod::scenery().with_impostors(false));
    assert!(!has_impostor(&mut tree));
    tree.settings().impostor_memory = 1 << 20;
    tree.put(entity, AutoLod::scenery());
    assert!(!has_impostor(&mut tree));
    tree.settings().impostor_memory = 12 << 20;
    assert!(has_impostor(&mut tree));
    tree.edit(|leaves| leaves.emissive = LinearRgba::RED);
    assert!(!has_impostor(&mut tree));

    tree.edit(|leaves| leaves.emissive = LinearRgba::BLACK);
    let ball = Mesh3d(tree.add_mesh(Sphere::new(2.0).mesh().ico(4).unwrap()));
    tree.put(entity, ball);
    assert!(!has_impostor(&mut tree), "500 triangles are cheaper");
}

#[test]
#[ignore = "needs a GPU adapter"]
fn meshes_come_back_if_the_impostors_shader_fails() {
    let mut tree = Tree::new();
    let before = tree.picture();
    let mut shaders = tree.world_mut().resource_mut::<Assets<Shader>>();
    let (id, _) = shaders.iter().find(|(_, own)| own.path.contains("/impostor.")).unwrap();
    #[cfg(bevy_0_19)]
    let broken = Shader::from_wgsl("no shader", "broken.wgsl");
    #[cfg(not(bevy_0_19))]
    let broken = Shader::from_wesl("no shader", "bevy_autolod/broken.wesl");
    shaders.insert(id, broken).unwrap();
    tree.run_until(|app| app.jobs().cache_stats().atlas_bytes == 0);
    tree.settle();
    assert!(!tree.is_replaced() && difference(&before, &tree.picture()) < 0.3);
}

#[cfg(not(bevy_0_19))]
#[test]
fn compressed_vertices_bake_as_plain_ones_do() {
    let mut tree = Tree::new();
    let (entity, material) = (tree.entity, tree.material.clone());
    // A tilted normal map shows the tangents, and UVs past 1 show their range.
    let (size, format) = (Extent3d::default(), TextureFormat::Rgba8Unorm);
    let tilt = Image::new(size, TextureDimension::D2, vec![220, 170, 200, 255], format, default());
    let tilt = tree.world_mut().add_asset(tilt);
    let mut materials = tree.world_mut().resource_mut::<Assets<StandardMaterial>>();
    materials.get_mut(&material).unwrap().normal_map_texture = Some(tilt);
    let mut plain = crown().with_generated_tangents().unwrap();
    if let Some(bevy::mesh::VertexAttributeValues::Float32x2(uvs)) =
        plain.attribute_mut(Mesh::ATTRIBUTE_UV_0)
    {
        uvs.iter_mut().for_each(|uv| *uv = uv.map(|own| 2.0 * own + 0.3));
    }

    let compressed = crate::plugin::compression::compressed(plain.clone());
    let [plain, compressed] = [plain, compressed].map(|mesh| {
        let mesh = Mesh3d(tree.add_mesh(mesh));
        tree.put(entity, mesh);
        tree.run_frames(20);
        tree.settle_unseen();
        assert!(tree.is_replaced());
        tree.picture()
    });
    let channels = plain.as_flattened().iter().zip(compressed.as_flattened());
    let difference: u32 = channels.map(|(&one, &other)| u32::from(one.abs_diff(other))).sum();
    let light: u32 = plain.iter().flat_map(|pixel| &pixel[..3]).map(|&own| u32::from(own)).sum();
    assert!(difference < light / 20, "{difference} of {light}");
}
