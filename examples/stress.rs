//! A stress test: thousands of rocks that share a few meshes, with a checkbox that turns levels of
//! detail on and off to compare frame times.
//!
//! ```sh
//! cargo run --release --example stress --features demo -- [ROCKS]
//! ```

use bevy::{mesh::VertexAttributeValues, prelude::*};
use bevy_autolod::{AutoLodInspectorPlugin, AutoLodJobs, LodChain, prelude::*};
use bevy_egui::{EguiContexts, EguiPrimaryContextPass, egui};

/// Distinct rock meshes, each with one chain of levels.
const SHAPES: u32 = 6;

/// The parent of all rocks. It holds their chains, which would be freed while the plugin is off.
#[derive(Component)]
struct Field {
    _chains: Vec<Handle<LodChain>>,
}

fn main() -> AppExit {
    App::new()
        .add_plugins((DefaultPlugins, AutoLodPlugin::default(), AutoLodInspectorPlugin::default()))
        .insert_resource(ClearColor(Color::srgb(0.62, 0.74, 0.88)))
        .add_systems(Startup, spawn)
        .add_systems(Update, (show_when_ready, move_camera))
        .add_systems(EguiPrimaryContextPass, switch)
        .run()
}

fn spawn(
    mut commands: Commands,
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<StandardMaterial>>,
    mut jobs: ResMut<AutoLodJobs>,
) {
    let count = std::env::args().nth(1).and_then(|count| count.parse().ok()).unwrap_or(10_000u32);
    let shapes: Vec<_> = (0..SHAPES).map(|seed| meshes.add(rock(seed as f32))).collect();
    let _chains = shapes.iter().map(|mesh| jobs.request(mesh, &AutoLod::default())).collect();
    let field = (Field { _chains }, AutoLod::default(), Transform::default(), Visibility::Hidden);
    let field = commands.spawn(field).id();

    let stone = materials
        .add(StandardMaterial { perceptual_roughness: 0.9, ..Color::srgb(0.5, 0.45, 0.4).into() });
    for index in 0..count {
        // Vogel's spiral, which steps by the golden angle, fills a disc evenly.
        let rotation = Quat::from_rotation_y(2.399_963 * index as f32);
        let position = rotation * Vec3::X * 2.0 * (index as f32).sqrt();
        commands.spawn((
            Mesh3d(shapes[(index % SHAPES) as usize].clone()),
            MeshMaterial3d(stone.clone()),
            Transform::from_translation(position).with_rotation(rotation),
            ChildOf(field),
        ));
    }
    let ground = (Plane3d::new(Vec3::Y, Vec2::splat(900.0)), Color::srgb(0.3, 0.4, 0.25));
    commands.spawn((Mesh3d(meshes.add(ground.0)), MeshMaterial3d(materials.add(ground.1))));
    commands.spawn(Camera3d::default());
    commands
        .spawn((DirectionalLight::default(), Transform::default().looking_to(-Vec3::ONE, Vec3::Y)));
}

/// A bumpy icosphere of 8,000 triangles.
fn rock(seed: f32) -> Mesh {
    let mut mesh =
        Sphere::new(1.0).mesh().ico(19).expect("the subdivision count is within Bevy's limit");
    mesh.remove_attribute(Mesh::ATTRIBUTE_UV_0);
    if let Some(VertexAttributeValues::Float32x3(positions)) =
        mesh.attribute_mut(Mesh::ATTRIBUTE_POSITION)
    {
        for position in positions {
            let at = Vec3::from(*position);
            let bumps = |size: f32| (at / size + seed).map(f32::sin).element_product() * size;
            *position = (at * (1.0 + 0.8 * bumps(0.4) + 0.4 * bumps(0.12))).into();
        }
    }
    mesh.with_computed_area_weighted_normals()
}

/// Keeps the rocks hidden until their levels are ready, as a loading screen would.
fn show_when_ready(mut field: Single<&mut Visibility, With<Field>>, jobs: Res<AutoLodJobs>) {
    if jobs.pending() == 0 {
        field.set_if_neq(Visibility::Inherited);
    }
}

/// Draws the checkbox, which adds `AutoLod` to the rocks' parent or removes it.
fn switch(
    mut contexts: EguiContexts,
    field: Single<(Entity, Option<&AutoLod>, &Children), With<Field>>,
    time: Res<Time<Real>>,
    mut saved_tag: Local<AutoLod>,
    mut commands: Commands,
) -> Result {
    let (field, tag, rocks) = *field;
    let mut is_on = tag.is_some();
    // Remember the component as the inspector may have edited it, to restore it later.
    *saved_tag = tag.unwrap_or(&saved_tag).clone();
    let window = egui::Window::new("Stress").anchor(egui::Align2::RIGHT_TOP, [-16.0, 16.0]);
    window.resizable(false).show(contexts.ctx_mut()?, |ui| {
        ui.label(format!(
            "{} rocks of 8,000 triangles, {:.1} ms a frame",
            rocks.len(),
            time.delta_secs() * 1e3
        ));
        if ui.checkbox(&mut is_on, "Levels of detail").changed() {
            match is_on {
                true => commands.entity(field).insert(saved_tag.clone()),
                false => commands.entity(field).remove::<AutoLod>(),
            };
        }
    });
    Ok(())
}

fn move_camera(mut camera: Single<&mut Transform, With<Camera3d>>, time: Res<Time>) {
    let position = Quat::from_rotation_y(0.05 * time.elapsed_secs()) * Vec3::new(0.0, 8.0, 30.0);
    **camera = Transform::from_translation(position).looking_at(Vec3::ZERO, Vec3::Y);
}
