//! A crowd of skinned dancers, whose levels of detail keep their skin weights and cross-fade.
//!
//! ```sh
//! cargo run --example crowd --features demo
//! ```

use bevy::{
    camera::visibility::DynamicSkinnedMeshBounds,
    mesh::{
        VertexAttributeValues,
        skinning::{SkinnedMesh, SkinnedMeshInverseBindposes},
    },
    prelude::*,
};
use bevy_autolod::{AutoLodInspectorPlugin, prelude::*};

/// Dancers along each side of the square crowd.
const SIDE: i32 = 14;
/// Joints in a dancer's spine.
const JOINTS: u16 = 5;
/// The distance from one joint to the next.
const BONE_LENGTH: f32 = 0.4;

/// Animates a joint. The phase is in radians.
#[derive(Component)]
struct Sway {
    phase: f32,
}

fn main() -> AppExit {
    App::new()
        .add_plugins((DefaultPlugins, AutoLodPlugin::default(), AutoLodInspectorPlugin::default()))
        .insert_resource(ClearColor(Color::srgb(0.62, 0.74, 0.88)))
        .add_systems(Startup, spawn)
        .add_systems(Update, (dance, move_camera))
        .run()
}

fn spawn(
    mut commands: Commands,
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<StandardMaterial>>,
    mut bindposes: ResMut<Assets<SkinnedMeshInverseBindposes>>,
) -> Result {
    let body = meshes.add(dancer().with_generated_skinned_mesh_bounds()?);
    let inverse_bindpose =
        |joint| Mat4::from_translation(Vec3::NEG_Y * BONE_LENGTH * f32::from(joint));
    let inverse_bindposes = bindposes.add((0..JOINTS).map(inverse_bindpose).collect::<Vec<_>>());
    for index in 0..SIDE * SIDE {
        let position =
            Vec3::new((index % SIDE - SIDE / 2) as f32, 0.0, -2.0 * (index / SIDE) as f32);
        let root = commands.spawn(Transform::from_translation(1.5 * position)).id();
        let mut joints = Vec::new();
        for joint in 0..JOINTS {
            joints.push(
                commands
                    .spawn((
                        Transform::from_translation(
                            Vec3::Y * if joint == 0 { 0.0 } else { BONE_LENGTH },
                        ),
                        Sway { phase: index as f32 - 0.7 * f32::from(joint) },
                        ChildOf(joints.last().copied().unwrap_or(root)),
                    ))
                    .id(),
            );
        }
        commands.entity(root).insert((
            Mesh3d(body.clone()),
            MeshMaterial3d(materials.add(Color::hsl(index as f32 * 47.0 % 360.0, 0.6, 0.5))),
            SkinnedMesh { inverse_bindposes: inverse_bindposes.clone(), joints },
            DynamicSkinnedMeshBounds,
            AutoLod::default(),
            LodSelection::default().with_cross_fade(true),
        ));
    }
    let floor = (Plane3d::new(Vec3::Y, Vec2::splat(500.0)), Color::srgb(0.4, 0.38, 0.35));
    commands.spawn((Mesh3d(meshes.add(floor.0)), MeshMaterial3d(materials.add(floor.1))));
    commands.spawn(Camera3d::default());
    commands
        .spawn((DirectionalLight::default(), Transform::default().looking_to(-Vec3::ONE, Vec3::Y)));
    Ok(())
}

/// A skittle with a pleated skirt, of 11,520 triangles.
fn dancer() -> Mesh {
    let mut mesh =
        Sphere::new(1.0).mesh().ico(23).expect("the subdivision count is within Bevy's limit");
    mesh.remove_attribute(Mesh::ATTRIBUTE_UV_0);
    let (mut joints, mut weights) = (Vec::new(), Vec::new());
    if let Some(VertexAttributeValues::Float32x3(positions)) =
        mesh.attribute_mut(Mesh::ATTRIBUTE_POSITION)
    {
        for [x, y, z] in positions {
            let neck = 0.2 * (-((*y - 0.5) / 0.15).powi(2)).exp();
            let pleats = 0.05 * (-*y).max(0.0) * (12.0 * z.atan2(*x)).sin();
            let width = 0.38 - 0.1 * *y - neck + pleats;
            (*x, *y, *z) = (*x * width, *y + 1.0, *z * width);
            let along = (*y / BONE_LENGTH - 0.5).clamp(0.0, f32::from(JOINTS) - 1.001);
            joints.push([along as u16, along as u16 + 1, 0, 0]);
            weights.push([1.0 - along.fract(), along.fract(), 0.0, 0.0]);
        }
    }
    mesh.with_computed_area_weighted_normals()
        .with_inserted_attribute(
            Mesh::ATTRIBUTE_JOINT_INDEX,
            VertexAttributeValues::Uint16x4(joints),
        )
        .with_inserted_attribute(Mesh::ATTRIBUTE_JOINT_WEIGHT, weights)
}

fn dance(mut joints: Query<(&mut Transform, &Sway)>, time: Res<Time>) {
    for (mut joint, sway) in &mut joints {
        let (sin, cos) = (3.0 * time.elapsed_secs() + sway.phase).sin_cos();
        joint.rotation = Quat::from_rotation_z(0.18 * sin) * Quat::from_rotation_x(0.08 * cos);
    }
}

fn move_camera(mut camera: Single<&mut Transform, With<Camera3d>>, time: Res<Time>) {
    let position = Vec3::new(0.0, 3.5, 14.0 - 9.0 * (0.3 * time.elapsed_secs()).cos());
    **camera = Transform::from_translation(position).looking_at(Vec3::NEG_Z * 8.0, Vec3::Y);
}
