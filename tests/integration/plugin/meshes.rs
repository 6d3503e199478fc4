//! What levels take over from a Bevy mesh, and which meshes are refused.

use bevy::{
    asset::RenderAssetUsages,
    mesh::{Indices, MeshVertexAttribute, PrimitiveTopology, VertexAttributeValues, VertexFormat},
    prelude::*,
};

use bevy_autolod::AutoLod;

use super::{Steps, ahead, ball, headless, log::Log};

/// A custom integer attribute, which is copied and never interpolated.
const TEAM: MeshVertexAttribute = MeshVertexAttribute::new("Team", 77, VertexFormat::Uint8x2);

/// The levels of a mesh, without the source.
fn levels_of(mesh: Mesh) -> Vec<Mesh> {
    levels_under(AutoLod::default(), mesh)
}

fn levels_under(tag: AutoLod, mesh: Mesh) -> Vec<Mesh> {
    let (mut app, _) = headless();
    let source = app.add_mesh(mesh);
    let entity = app.world_mut().spawn((Mesh3d(source), tag)).id();
    app.settle();
    let meshes = app.world().resource::<Assets<Mesh>>();
    let levels: Vec<Mesh> = app.chain(entity).unwrap().levels()[1..]
        .iter()
        .map(|level| meshes.get(&level.mesh).unwrap().clone())
        .collect();
    assert!(!levels.is_empty());
    levels
}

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
        assert!(mesh.enable_raytracing && !level.enable_raytracing, "nothing traces a level");
        assert_eq!((level.attributes().count(), level.asset_usage), (8, mesh.asset_usage));
        assert!(level.attributes().all(|(_, values)| values.len() == level.count_vertices()));
        for constant in
            [Mesh::ATTRIBUTE_COLOR, Mesh::ATTRIBUTE_JOINT_INDEX, Mesh::ATTRIBUTE_JOINT_WEIGHT, TEAM]
        {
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

/// How to read the first channel of a value as a number, and how to store one.
type Codec = (fn(&[u8]) -> f32, fn(f32) -> Vec<u8>);

fn codec(format: VertexFormat) -> Codec {
    use bytemuck::{bytes_of, pod_read_unaligned as read};
    let name = format!("{format:?}");
    match name.split('x').next().unwrap() {
        "Unorm8" => (|b| f32::from(b[0]) / 255.0, |v| vec![(v * 255.0) as u8]),
        "Snorm8" => (|b| f32::from(b[0] as i8) / 127.0, |v| vec![(v * 127.0) as u8]),
        "Unorm16" => (
            |b| f32::from(read::<u16>(&b[..2])) / 65535.0,
            |v| bytes_of(&((v * 65535.0) as u16)).to_vec(),
        ),
        "Snorm16" => (
            |b| f32::from(read::<i16>(&b[..2])) / 32767.0,
            |v| bytes_of(&((v * 32767.0) as i16)).to_vec(),
        ),
        "Float16" => (
            |b| half::f16::from_bits(read(&b[..2])).into(),
            |v| half::f16::from_f32(v).to_ne_bytes().to_vec(),
        ),
        "Float32" => (|b| read(&b[..4]), |v| bytes_of(&v).to_vec()),
        "Float64" => (|b| read::<f64>(&b[..8]) as f32, |v| bytes_of(&f64::from(v)).to_vec()),
        "Unorm10_10_10_2" => (
            |b| (read::<u32>(b) & 1023) as f32 / 1023.0,
            |v| bytes_of(&((v * 1023.0) as u32)).to_vec(),
        ),
        // An integer: one of two labels, in every byte.
        _ => (
            |b| if b.iter().all(|&byte| byte == 7 || byte == 99) { -1.0 } else { f32::NAN },
            |v| vec![if v < 0.5 { 7 } else { 99 }],
        ),
    }
}

#[test]
fn every_vertex_format_survives_and_only_integers_are_copied() {
    let ramp = |position: Vec3| 0.5 + 0.45 * position.x;
    let mut mesh = ball();
    macro_rules! add {
        ($($name:ident)*) => {$(
            let format = VertexFormat::$name;
            let value = |at| codec(format).1(ramp(at)).into_iter().cycle().take(format.size() as _);
            let bytes: Vec<u8> = positions(&mesh).into_iter().flat_map(value).collect();
            mesh.insert_attribute(
                MeshVertexAttribute::new(stringify!($name), 100 + format as u64, format),
                VertexAttributeValues::$name(bytemuck::pod_collect_to_vec(&bytes)),
            );
        )*};
    }
    add! {
        Uint8 Uint8x2 Uint8x4 Sint8 Sint8x2 Sint8x4 Unorm8 Unorm8x2 Unorm8x4 Snorm8 Snorm8x2
        Snorm8x4 Uint16 Uint16x2 Uint16x4 Sint16 Sint16x2 Sint16x4 Unorm16 Unorm16x2 Unorm16x4
        Snorm16 Snorm16x2 Snorm16x4 Float16 Float16x2 Float16x4 Uint32 Uint32x2 Uint32x3 Uint32x4
        Sint32 Sint32x2 Sint32x3 Sint32x4 Float32 Float32x2 Float32x3 Float32x4 Float64 Float64x2
        Float64x3 Float64x4 Unorm10_10_10_2 Unorm8x4Bgra
    }
    let level = &levels_of(mesh.clone())[3];
    let layout = |mesh: &Mesh| mesh.attributes().map(|(stream, _)| *stream).collect::<Vec<_>>();
    assert_eq!((layout(level), layout(level).len()), (layout(&mesh), 48));
    for (stream, values) in level.attributes().skip(3) {
        assert_eq!(values.len(), level.count_vertices());
        let stored = values.get_bytes().chunks(stream.format.size() as usize);
        for (value, at) in stored.map(codec(stream.format).0).zip(positions(level)) {
            assert!(value == -1.0 || (value - ramp(at)).abs() < 0.02, "{}: {value}", stream.name);
        }
    }
}

#[test]
fn locks_importance_and_weights_steer_the_levels() {
    let each =
        |value: fn(Vec3) -> f32| positions(&ball()).into_iter().map(value).collect::<Vec<_>>();
    let fraction_on_top = |levels: Vec<Mesh>| {
        let on_top = positions(&levels[3]).iter().filter(|at| at.y > 0.0).count();
        on_top as f32 / levels[3].count_vertices() as f32
    };

    let locks = each(|at| f32::from(at.y > 0.98));
    let locked = levels_of(ball().with_inserted_attribute(AutoLod::ATTRIBUTE_LOCK, locks));
    let kept = positions(&locked[locked.len() - 1]);
    assert!(positions(&ball()).iter().all(|at| at.y <= 0.98 || kept.contains(at)));

    let importance = each(|at| if at.y > 0.0 { 8.0 } else { 1.0 });
    let favoured = ball().with_inserted_attribute(AutoLod::ATTRIBUTE_IMPORTANCE, importance);
    assert!(fraction_on_top(levels_of(favoured)) > 0.7);

    const HEAT: MeshVertexAttribute = MeshVertexAttribute::new("Heat", 78, VertexFormat::Float32);
    let rippled =
        ball().with_inserted_attribute(HEAT, each(|at| (12.0 * at.x).sin() * at.y.max(0.0)));
    let ignored = fraction_on_top(levels_of(rippled.clone()));
    let weighted =
        fraction_on_top(levels_under(AutoLod::default().with_weight(HEAT, 20.0), rippled));
    assert!(weighted > ignored + 0.1, "{weighted} and {ignored}");
}

#[test]
fn a_mesh_past_the_largest_is_refused_with_no_job() {
    let (mut app, _) = headless();
    // Zeroed pages take no memory until they are written.
    let source = app.add_mesh(ball().with_inserted_indices(Indices::U16(vec![0; (1 << 30) + 2])));
    let entity = app.spawn_tagged(&source, ahead(500.0));
    // A job would answer in the next frame at the earliest.
    app.run_frames(1);
    assert_eq!(app.jobs().pending(), 0);
    app.settle();
    assert_eq!(app.failures(), ["the mesh has more than 1073741824 vertices or indices"]);
    assert_eq!(app.shown(entity), source);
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
        let log = Log::of(&mut app);
        let source = app.add_mesh(mesh);
        let first = app.spawn_tagged(&source, ahead(500.0));
        app.settle();
        let second = app.spawn_tagged(&source, ahead(500.0));
        app.settle();
        log.assert_one(cause);
        assert_eq!((app.shown(first), app.shown(second)), (source.clone(), source));
    }
}
