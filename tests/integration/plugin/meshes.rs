//! What levels take over from a Bevy mesh, and which meshes are refused.

use std::{
    io::Write,
    sync::{Arc, Mutex},
};

use bevy::{
    asset::RenderAssetUsages,
    ecs::schedule::SingleThreadedExecutor,
    log::{tracing, tracing_subscriber},
    mesh::{Indices, MeshVertexAttribute, PrimitiveTopology, VertexAttributeValues, VertexFormat},
    prelude::*,
};

use super::{Steps, ahead, ball, headless};

const TEAM: MeshVertexAttribute = MeshVertexAttribute::new("Team", 77, VertexFormat::Uint8x2);

/// The levels of a mesh, without the source.
fn levels_of(mesh: Mesh) -> Vec<Mesh> {
    let (mut app, _) = headless();
    let source = app.add_mesh(mesh);
    let entity = app.spawn_tagged(&source, Transform::IDENTITY);
    app.settle();
    let meshes = app.world().resource::<Assets<Mesh>>();
    let levels: Vec<Mesh> = app.chain(entity).unwrap().levels()[1..]
        .iter()
        .map(|level| meshes.get(&level.mesh).unwrap().clone())
        .collect();
    assert!(!levels.is_empty());
    levels
}

#[cfg(feature = "morph")]
fn positions(mesh: &Mesh) -> Vec<Vec3> {
    mesh.attribute(Mesh::ATTRIBUTE_POSITION)
        .unwrap()
        .as_float3()
        .unwrap()
        .iter()
        .map(|&position| position.into())
        .collect()
}

#[test]
fn levels_carry_every_attribute() {
    let count = ball().count_vertices();
    let mut mesh = ball()
        .with_inserted_attribute(Mesh::ATTRIBUTE_TANGENT, vec![[1.0f32, 0.0, 0.0, -1.0]; count])
        .with_inserted_attribute(Mesh::ATTRIBUTE_COLOR, vec![[0.25f32, 0.5, 0.75, 1.0]; count])
        .with_inserted_attribute(
            Mesh::ATTRIBUTE_JOINT_INDEX,
            VertexAttributeValues::Uint16x4(vec![[3, 1, 0, 0]; count]),
        )
        .with_inserted_attribute(Mesh::ATTRIBUTE_JOINT_WEIGHT, vec![[0.5f32, 0.5, 0.0, 0.0]; count])
        .with_inserted_attribute(TEAM, VertexAttributeValues::Uint8x2(vec![[7, 200]; count]));
    mesh.asset_usage = RenderAssetUsages::MAIN_WORLD;
    for level in levels_of(mesh.clone()) {
        assert_eq!((level.attributes().count(), level.asset_usage), (8, mesh.asset_usage));
        assert!(level.attributes().all(|(_, values)| values.len() == level.count_vertices()));
        for constant in [
            Mesh::ATTRIBUTE_TANGENT,
            Mesh::ATTRIBUTE_COLOR,
            Mesh::ATTRIBUTE_JOINT_INDEX,
            Mesh::ATTRIBUTE_JOINT_WEIGHT,
            TEAM,
        ] {
            let value =
                &mesh.attribute(constant).unwrap().get_bytes()[..constant.format.size() as usize];
            assert!(
                level.attribute(constant).unwrap().get_bytes()
                    == value.repeat(level.count_vertices()),
                "{}",
                constant.name
            );
        }
    }
}

#[test]
#[cfg(feature = "morph")]
fn levels_carry_morph_targets() {
    use bevy::mesh::morph::MorphAttributes;
    let target = |factor: f32| {
        positions(&ball())
            .into_iter()
            .map(move |position| MorphAttributes::new(position * factor, Vec3::ZERO, Vec3::ZERO))
    };
    let names = vec!["swell".to_owned(), "shrink".to_owned()];
    let mesh = ball()
        .with_morph_targets(target(1.0).chain(target(-1.0)).collect())
        .with_morph_target_names(names.clone());
    let level = &levels_of(mesh)[1];
    assert_eq!(level.morph_target_names(), Some(&names[..]));
    let (swell, shrink) = level.morph_targets().unwrap().split_at(level.count_vertices());
    assert_eq!(swell.len(), shrink.len());
    for ((position, swell), shrink) in positions(level).into_iter().zip(swell).zip(shrink) {
        assert!(swell.position.distance(position) < 0.3 && shrink.position == -swell.position);
    }
}

#[test]
fn unindexed_meshes_and_strips_reduce() {
    assert!(levels_of(ball().with_duplicated_vertices())[0].count_vertices() < 1500);

    let rails: Vec<[f32; 3]> =
        (0..400u16).map(|index| [f32::from(index / 2), f32::from(1 - index % 2), 0.0]).collect();
    let strip = Mesh::new(PrimitiveTopology::TriangleStrip, default())
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, rails);
    let level =
        &levels_of(strip.with_inserted_indices(Indices::U16(
            (0..200).chain([u16::MAX]).chain(200..400).collect(),
        )))[0];
    let areas: Vec<f32> = level
        .triangles()
        .unwrap()
        .map(|Triangle3d { vertices: [a, b, c] }| (b - a).cross(c - a).z / 2.0)
        .collect();
    assert!(
        areas.iter().all(|&area| area > 0.0) && (areas.iter().sum::<f32>() - 198.0).abs() < 0.01
    );
}

#[derive(Clone, Default)]
struct Log(Arc<Mutex<Vec<u8>>>);

impl Write for Log {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_bad_mesh_gets_one_warning_and_keeps_showing() {
    let bare = |topology| Mesh::new(topology, default());
    let at = |topology, position: [f32; 3]| {
        bare(topology).with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, vec![position; 6])
    };
    let mut extracted = ball();
    extracted.take_gpu_data().unwrap();
    let cases = [
        (ball().with_inserted_indices(Indices::U32(vec![0, 1, 99_999])), "out of range"),
        (at(PrimitiveTopology::TriangleList, [f32::NAN; 3]), "NaN"),
        (bare(PrimitiveTopology::TriangleList), "empty"),
        (
            bare(PrimitiveTopology::TriangleList)
                .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, Vec::<[f32; 3]>::new()),
            "empty",
        ),
        (at(PrimitiveTopology::LineList, [0.0; 3]), "line list"),
        (
            ball().with_inserted_attribute(TEAM, VertexAttributeValues::Uint8x2(vec![[0, 0]])),
            "attribute Team has 1 values",
        ),
        (extracted, "MAIN_WORLD"),
    ];
    for (mesh, cause) in cases {
        let (mut app, _) = headless();
        // The log is captured on this thread alone.
        app.edit_schedule(PostUpdate, |schedule| {
            schedule.set_executor(SingleThreadedExecutor::new());
        });
        let log = Log::default();
        let writer = log.clone();
        let _capture = tracing::subscriber::set_default(
            tracing_subscriber::fmt()
                .with_max_level(tracing::Level::WARN)
                .with_writer(move || writer.clone())
                .finish(),
        );

        let source = app.add_mesh(mesh);
        let first = app.spawn_tagged(&source, ahead(500.0));
        app.settle();
        let second = app.spawn_tagged(&source, ahead(500.0));
        app.settle();
        let text = String::from_utf8(log.0.lock().unwrap().clone()).unwrap();
        assert!(
            text.lines().count() == 1 && text.contains(cause),
            "{text:?} should name {cause:?} once"
        );
        assert_eq!((app.shown(first), app.shown(second)), (source.clone(), source));
    }
}
