//! Models of many parts under `AutoLod::scenery`, which are drawn from afar as merged proxies.

use bevy::{
    camera::{primitives::Aabb, visibility::RenderLayers},
    ecs::entity_disabling::Disabled,
    light::NotShadowCaster,
    mesh::VertexAttributeValues,
    prelude::*,
};
use bevy_autolod::{AutoLodSource, AutoLodState, LodDrawable, LodModel, prelude::*};

use super::{Steps, ahead, headless, ico, patches::patches as drawables};

type Material = MeshMaterial3d<StandardMaterial>;

const PARTS: usize = 8;
/// At these distances a model spans about 1,000 pixels, and 130.
const NEAR: f32 = 13.0;
const FAR: f32 = 100.0;

/// An app with a ring of balls that are red and blue in turn.
#[derive(Deref, DerefMut)]
struct Assembly {
    #[deref]
    app: App,
    root: Entity,
    parts: Vec<Entity>,
    mesh: Handle<Mesh>,
    paints: [Material; 2],
}

impl Assembly {
    fn new(tag: AutoLod) -> Self {
        let (mut app, _) = headless();
        app.init_asset::<Image>().init_asset::<StandardMaterial>();
        let mesh = app.add_mesh(ico(7));
        let paints = [LinearRgba::RED, LinearRgba::BLUE]
            .map(|color| MeshMaterial3d(app.world_mut().add_asset(Color::from(color))));
        let mut assembly = Self { app, root: Entity::PLACEHOLDER, parts: Vec::new(), mesh, paints };
        (assembly.root, assembly.parts) = assembly.spawn_copy(tag);
        assembly.settle();
        assembly
    }

    fn spawn_copy(&mut self, tag: AutoLod) -> (Entity, Vec<Entity>) {
        let root = self.world_mut().spawn((LodModel, ahead(FAR), tag)).id();
        let part = |index: usize| {
            let place = 4.0 * Vec2::from_angle(index as f32 * std::f32::consts::TAU / PARTS as f32);
            self.add_part(root, index % 2, Transform::from_translation(place.extend(0.0)))
        };
        (root, (0..PARTS).map(part).collect())
    }

    fn add_part(&mut self, root: Entity, paint: usize, place: Transform) -> Entity {
        let part = (Mesh3d(self.mesh.clone()), self.paints[paint].clone(), place, ChildOf(root));
        self.world_mut().spawn(part).id()
    }

    /// The number of parts that draw themselves, and of the proxy's meshes that are drawn.
    fn drawn(&self) -> [usize; 2] {
        let is_drawn = |&&entity: &&Entity| {
            self.world().get_entity(entity).is_ok_and(|own| own.contains::<Mesh3d>())
                && self.world().resource::<Assets<Mesh>>().contains(&self.shown(entity))
        };
        [&self.parts, &drawables(self, self.root)].map(|all| all.iter().filter(is_drawn).count())
    }

    /// The merged mesh of a proxy that has only one.
    fn merged(&self) -> &Mesh {
        let [proxy] = drawables(self, self.root)[..] else { panic!("there is not one proxy") };
        let mesh = &self.chain(proxy).unwrap().levels()[0].mesh;
        self.world().resource::<Assets<Mesh>>().get(mesh).unwrap()
    }

    fn edit_paint(&mut self, paint: usize, edit: impl FnOnce(&mut StandardMaterial)) {
        let id = self.paints[paint].id();
        edit(&mut self.world_mut().resource_mut::<Assets<StandardMaterial>>().get_mut(id).unwrap());
    }
}

fn positions(mesh: &Mesh) -> impl Iterator<Item = Vec3> {
    mesh.attribute(Mesh::ATTRIBUTE_POSITION)
        .unwrap()
        .as_float3()
        .unwrap()
        .iter()
        .map(|&at| at.into())
}

#[test]
fn parts_that_differ_in_colour_become_one_mesh_with_vertex_colours() {
    let mut assembly = Assembly::new(AutoLod::scenery());
    assert_eq!(assembly.drawn(), [0, 1]);
    let merged = assembly.merged();
    let Some(VertexAttributeValues::Float32x4(colors)) = merged.attribute(Mesh::ATTRIBUTE_COLOR)
    else {
        panic!("it has no colours")
    };
    for (position, &color) in positions(merged).zip(colors) {
        let part = (position.xy().to_angle() / std::f32::consts::TAU * PARTS as f32).round() as i32;
        assert_eq!(color, [LinearRgba::RED, LinearRgba::BLUE][part as usize % 2].to_f32_array());
    }
    let proxy = drawables(&assembly, assembly.root)[0];
    let material = assembly.world().get::<Material>(proxy).unwrap();
    let material = assembly.world().resource::<Assets<StandardMaterial>>().get(material).unwrap();
    assert_eq!(material.base_color, Color::WHITE);

    for &part in &assembly.parts {
        let part = assembly.world().entity(part);
        let state = part.get::<AutoLodState>().unwrap();
        assert!(state.is_replaced() && !state.is_culled());
        assert_eq!(part.get::<AutoLodSource>().unwrap().0, assembly.mesh);
        assert_eq!(part.get(), Some(&Visibility::Inherited));
        assert!(part.get::<Aabb>().unwrap().half_extents.abs_diff_eq(Vec3A::ONE, 0.05));
    }
    let (root, level) = (assembly.root, assembly.level(proxy));
    assembly.put(root, ahead(10.0 * FAR));
    assert!(assembly.level(proxy) > level, "the proxy has levels of its own");
    for (distance, drawn) in [(NEAR, [PARTS, 0]), (FAR, [0, 1])] {
        assembly.put(root, ahead(distance));
        assert_eq!(assembly.drawn(), drawn, "it switches within the frame");
    }
}

#[test]
fn materials_that_differ_in_more_get_a_mesh_each_and_blended_parts_stay_out() {
    let mut assembly = Assembly::new(AutoLod::scenery());
    assembly.edit_paint(0, |paint| paint.metallic = 1.0);
    assembly.run_frames(2);
    assert_eq!(assembly.drawn(), [PARTS, 0]);
    assembly.settle();
    let proxies = drawables(&assembly, assembly.root);
    let paint_of = |&proxy: &Entity| assembly.world().get::<Material>(proxy).unwrap();
    assert_eq!(assembly.drawn(), [0, 2]);
    assert!(
        assembly.paints.iter().all(|paint| proxies.iter().map(paint_of).any(|own| own == paint))
    );

    assembly.edit_paint(0, |paint| paint.alpha_mode = AlphaMode::Blend);
    assembly.settle();
    assert_eq!(assembly.drawn(), [PARTS / 2, 1]);
}

#[test]
fn a_proxy_lacks_what_is_hidden_inside() {
    let mut assembly = Assembly::new(AutoLod::scenery());
    let root = assembly.root;
    assembly.add_part(root, 0, Transform::from_scale(Vec3::splat(2.0)));
    assembly.add_part(root, 1, Transform::IDENTITY);
    assembly.settle();
    let nearest = positions(assembly.merged()).map(Vec3::length).fold(f32::MAX, f32::min);
    assert!((1.9..2.1).contains(&nearest), "{nearest}");
}

#[test]
fn a_part_that_changes_takes_the_model_back_to_its_parts_in_that_frame() {
    let changes: [fn(&mut EntityWorldMut, Material); 7] = [
        |part, _| part.get_mut::<Transform>().unwrap().translation.z += 1.0,
        |part, _| _ = part.insert(Visibility::Hidden),
        |part, other| _ = part.insert(other),
        |part, _| _ = part.insert(NotShadowCaster),
        |part, _| _ = part.insert(RenderLayers::from_layers(&[0, 1])),
        |part, _| _ = part.insert(NoAutoLod),
        |part, _| _ = part.insert(Disabled),
    ];
    for (index, change) in changes.into_iter().enumerate() {
        let mut assembly = Assembly::new(AutoLod::scenery());
        let (part, other) = (assembly.parts.remove(2), assembly.paints[1].clone());
        change(&mut assembly.world_mut().entity_mut(part), other);
        assembly.update();
        assert_eq!(assembly.drawn(), [PARTS - 1, 0], "change {index}");
        assembly.settle();
        assert_eq!(assembly.drawn(), [0, 1], "after change {index}");
        let has_part = positions(assembly.merged()).any(|at| at.y > 4.5);
        assert_eq!(has_part, matches!(index, 0 | 2), "after change {index}");
    }
}

#[test]
fn a_model_may_move_but_one_whose_part_keeps_moving_is_not_merged_again() {
    let mut assembly = Assembly::new(AutoLod::scenery());
    let (root, part, made) = (assembly.root, assembly.parts[0], assembly.origins());
    for frame in 0..30 {
        assembly.put(
            root,
            ahead(FAR + frame as f32).with_rotation(Quat::from_rotation_z(frame as f32)),
        );
        assert_eq!(assembly.drawn(), [0, 1]);
    }
    let proxy = drawables(&assembly, root)[0];
    assert_eq!(assembly.world().get::<GlobalTransform>(proxy), assembly.world().get(root));
    for frame in 0..100 {
        assembly.put(part, Transform::from_xyz(4.0, 0.0, 1.0 + 0.01 * frame as f32));
        assert_eq!(assembly.drawn(), [PARTS, 0]);
        assert!(frame < 60 || assembly.jobs().pending() == 0);
    }
    assert_eq!(assembly.origins(), made);

    // A paused animation writes the same transform in every frame.
    assembly.run_until(|app| {
        app.world_mut().entity_mut(part).insert(Transform::from_xyz(4.0, 0.0, 0.5));
        !drawables(app, root).is_empty()
    });
    assembly.spawn_copy(AutoLod::scenery());
    assembly.settle();
    for _ in 0..10 {
        assembly.spawn_copy(AutoLod::scenery());
        assembly.update();
        assert_eq!(assembly.jobs().pending(), 0, "one more of a known kind is no work");
    }
}

#[test]
fn equal_models_share_a_proxy_which_is_pending_until_it_shows_and_freed_with_them() {
    let mut assembly = Assembly::new(AutoLod::scenery().with_proxies(false));
    assert_eq!(assembly.drawn(), [PARTS, 0]);
    let (root, meshes) = (assembly.root, assembly.world().resource::<Assets<Mesh>>().len());
    assembly.put(root, AutoLod::scenery());
    assembly.update();
    assembly.run_until(|app| app.jobs().pending() == 0);
    assembly.update();
    assert_eq!(assembly.drawn(), [0, 1]);

    let (copy, _) = assembly.spawn_copy(AutoLod::scenery());
    let clone = assembly.world_mut().entity_mut(root).clone_and_spawn_with_opt_out(|own| {
        own.linked_cloning(true);
    });
    assembly.settle();
    let shown =
        |root| Vec::from_iter(drawables(&assembly, root).iter().map(|&own| assembly.shown(own)));
    assert_eq!([shown(copy), shown(clone)], [shown(root), shown(root)]);
    assert_eq!(assembly.origins()[0], 2, "one chain for the ball, and one for the proxy");

    for other in [copy, clone] {
        assembly.world_mut().despawn(other);
    }
    assembly.put(root, AutoLod::default());
    assert_eq!(assembly.drawn(), [PARTS, 0]);
    assembly.settle();
    assert_eq!(assembly.world().resource::<Assets<Mesh>>().len(), meshes);
    assert_eq!(assembly.world().resource::<Assets<StandardMaterial>>().len(), 2);
}

#[test]
fn a_forced_level_keeps_the_parts_and_a_despawned_proxy_comes_back() {
    let mut assembly = Assembly::new(AutoLod::scenery());
    let (root, part) = (assembly.root, assembly.parts[3]);
    assembly.put(part, LodSelection::default().with_forced_level(0));
    assert_eq!((assembly.drawn(), assembly.level(part)), ([PARTS, 0], 0));
    assembly.world_mut().entity_mut(part).remove::<LodSelection>();
    assembly.update();
    assert_eq!(assembly.drawn(), [0, 1]);

    let proxy = drawables(&assembly, root)[0];
    assembly.world_mut().despawn(proxy);
    assembly.update();
    assert_eq!(assembly.drawn(), [0, 1]);
    assembly.world_mut().entity_mut(root).remove::<AutoLod>();
    assembly.update();
    assert!(assembly.parts.iter().all(|&part| assembly.shown(part) == assembly.mesh));
    assert_eq!(assembly.world_mut().query::<&LodDrawable>().iter(assembly.world()).count(), 0);
}

#[cfg(not(bevy_0_19))]
#[test]
fn compressed_parts_are_merged_where_they_lie() {
    let mut assembly = Assembly::new(AutoLod::scenery());
    let mesh = assembly.mesh.clone();
    assembly
        .replace_mesh(&mesh, super::compression::compressed(ico(7).scaled_by(Vec3::splat(1.2))));
    assembly.run_frames(20);
    assembly.settle();
    assert_eq!(assembly.drawn(), [0, 1]);
    let reach = positions(assembly.merged()).map(Vec3::length).fold(0.0, f32::max);
    assert!((reach - 5.2).abs() < 0.02, "{reach}");
}
