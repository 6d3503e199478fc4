//! Meshes with Bevy's compressed vertices, which Bevy 0.19 lacks.

use bevy::{
    asset::RenderAssetUsages,
    camera::primitives::Aabb,
    mesh::{MeshCompressionArgs, MeshVertexBufferLayouts, VertexAttributeValues},
    prelude::*,
};
use bevy_autolod::{Role, TriangleMesh, prelude::*};

use super::{
    Steps, ahead, ball,
    disk_cache::character,
    headless, headless_with, non_displacing,
    patches::{above, patches, terrain, whole_triangles},
};
use crate::support::topology::open_edges;

pub(super) fn compressed(mesh: Mesh) -> Mesh {
    mesh.compressed_mesh(&MeshCompressionArgs::regular()).unwrap()
}

/// An off-centre ellipsoid with every stream that Bevy compresses, and UVs outside the unit square.
fn egg() -> Mesh {
    let mesh = ball().scaled_by(Vec3::new(1.0, 2.0, 3.0)).translated_by(Vec3::new(5.0, -1.0, 2.0));
    let normals = mesh.attribute(Mesh::ATTRIBUTE_NORMAL).unwrap().as_float3().unwrap().to_vec();
    let tangent = |&normal: &[f32; 3]| {
        Vec3::from(normal).any_orthonormal_vector().extend(1f32.copysign(normal[0]))
    };
    let uvs: Vec<_> = normals.iter().map(|[x, y, _]| [4.0 * x, 7.0 + y]).collect();
    let tangents: Vec<_> = normals.iter().map(tangent).collect();
    mesh.with_inserted_attribute(Mesh::ATTRIBUTE_TANGENT, tangents)
        .with_inserted_attribute(Mesh::ATTRIBUTE_UV_1, uvs)
        .with_inserted_attribute(Mesh::ATTRIBUTE_COLOR, vec![[0.2, 0.4, 0.6, 1.0]; normals.len()])
}

/// All that Bevy decodes a mesh by.
fn encoding(mesh: &Mesh) -> impl PartialEq + std::fmt::Debug + use<> {
    let layout = mesh.get_mesh_vertex_buffer_layout(&mut MeshVertexBufferLayouts::default());
    ((*layout.0).clone(), mesh.final_aabb, mesh.final_uv_ranges)
}

fn asset<'a>(app: &'a App, handle: &Handle<Mesh>) -> &'a Mesh {
    app.world().resource::<Assets<Mesh>>().get(handle).unwrap()
}

/// The source and each level.
fn levels(app: &App, entity: Entity) -> impl Iterator<Item = &Mesh> {
    app.chain(entity).unwrap().levels().iter().map(|level| asset(app, &level.mesh))
}

#[test]
fn what_bevy_encodes_is_decoded_and_encoded_again() {
    let (plain, source) = (TriangleMesh::try_from(&egg()).unwrap(), compressed(egg()));
    let read = TriangleMesh::try_from(&source).unwrap();
    let are_close = |one: &[f32], other: &[f32]| {
        one.len() == other.len() && one.iter().zip(other).all(|(a, b)| (a - b).abs() < 3e-4)
    };
    assert!(are_close(read.positions().as_flattened(), plain.positions().as_flattened()));
    assert_eq!(read.attributes().len(), 5);
    for (own, wanted) in read.attributes().iter().zip(plain.attributes()) {
        assert_eq!(own.role(), wanted.role());
        assert!(are_close(own.floats().unwrap(), wanted.floats().unwrap()), "{:?}", own.role());
    }

    let written = read.to_mesh_like(&source).unwrap();
    assert_eq!(encoding(&written), encoding(&source));
    for exact in [Mesh::ATTRIBUTE_POSITION, Mesh::ATTRIBUTE_UV_0, Mesh::ATTRIBUTE_UV_1] {
        assert!(written.attribute(exact) == source.attribute(exact), "{}", exact.name);
    }
    // A direction on the octahedron's fold has two encodings.
    let again = TriangleMesh::try_from(&written).unwrap();
    for (own, wanted) in again.attributes().iter().zip(read.attributes()) {
        assert!(are_close(own.floats().unwrap(), wanted.floats().unwrap()), "{:?}", own.role());
    }
}

#[test]
fn levels_have_the_compression_and_the_bounds_of_their_source() {
    let folder = tempfile::TempDir::new().unwrap();
    let [cold, warm] = [0, 1].map(|from_disk| {
        let (mut app, _) = headless_with(AutoLodPlugin::default().with_disk_cache(folder.path()));
        let source = app.add_mesh(compressed(egg()));
        let entity = app.spawn_tagged(&source, ahead(2000.0));
        app.settle();
        assert_eq!(app.origins()[2], from_disk);
        assert!(app.level(entity) > 1);
        let aabb = Aabb::from(asset(&app, &source).final_aabb.unwrap());
        assert_eq!(app.world().get::<Aabb>(entity), Some(&aabb));
        assert!(levels(&app, entity).all(|own| encoding(own) == encoding(asset(&app, &source))));

        let level = TriangleMesh::try_from(levels(&app, entity).nth(2).unwrap()).unwrap();
        let normals = level.attributes().iter().find(|own| own.role() == Some(Role::Normal));
        for (&at, normal) in
            level.positions().iter().zip(normals.unwrap().floats().unwrap().chunks(3))
        {
            let on_ball = (Vec3::from(at) - Vec3::from(aabb.center)) / Vec3::new(1.0, 2.0, 3.0);
            let outwards = (on_ball / Vec3::new(1.0, 2.0, 3.0)).normalize();
            assert!((on_ball.length() - 1.0).abs() < 0.03);
            assert!(outwards.dot(Vec3::from_slice(normal)) > 0.97);
        }
        app.contents(entity)
    });
    assert!(cold == warm);
}

#[test]
fn equal_bytes_in_other_ranges_are_another_mesh() {
    let (mut app, _) = headless();
    let mut meshes = [(); 3].map(|()| compressed(egg()));
    meshes[1].final_aabb.as_mut().unwrap().max += 1.0;
    meshes[2].final_uv_ranges[1].as_mut().unwrap().max += 1.0;
    for mesh in meshes {
        let source = app.add_mesh(mesh);
        let entity = app.spawn_tagged(&source, ahead(2000.0));
        app.settle();
        assert!(levels(&app, entity).all(|own| encoding(own) == encoding(asset(&app, &source))));
    }
}

#[test]
fn levels_keep_their_box_when_they_are_uploaded() {
    let (mut app, _) = headless();
    let source = Mesh3d(app.add_mesh(compressed(ball())));
    let tag = AutoLod::default().with_usage(RenderAssetUsages::RENDER_WORLD);
    let entity = app.world_mut().spawn((source, tag)).id();
    app.settle();
    assert!(levels(&app, entity).all(|own| own.asset_usage == RenderAssetUsages::all()));
    // The reason. If this fails, Bevy keeps the box, and levels may leave main memory.
    assert_eq!(compressed(ball()).take_gpu_data().unwrap().final_aabb, None);
}

#[test]
fn quantised_weights_are_a_skin_and_still_sum_to_one() {
    let source = compressed(character());
    assert!(TriangleMesh::try_from(&source).unwrap().attributes()[0].joints().is_some());
    let (mut app, _) = headless();
    let source = app.add_mesh(source);
    let entity = app.spawn_tagged(&source, ahead(500.0));
    app.settle();
    for level in levels(&app, entity).skip(1) {
        let Some(VertexAttributeValues::Unorm16x4(all)) =
            level.attribute(Mesh::ATTRIBUTE_JOINT_WEIGHT)
        else {
            panic!("the weights have lost their format")
        };
        assert!(all.iter().all(|own| own.map(u32::from).iter().sum::<u32>().abs_diff(65535) <= 1));
    }
}

#[test]
fn primitives_that_were_rounded_apart_stay_joined() {
    let (mut app, _) = headless();
    let model = app.world_mut().spawn((ahead(500.0), AutoLod::default())).id();
    // Two tiles that meet at x = 0, in boxes of different heights.
    let tiles = [(-1.0, 0.3), (1.0, 0.7)].map(|(side, rise): (f32, f32)| {
        let mut mesh = Plane3d::default().mesh().size(2.0, 2.0).subdivisions(31).build();
        let flat = mesh.attribute(Mesh::ATTRIBUTE_POSITION).unwrap().as_float3().unwrap();
        let bent = flat.iter().map(|&[x, _, z]| [x + side, z * z + rise * (x + side).abs(), z]);
        mesh.insert_attribute(Mesh::ATTRIBUTE_POSITION, bent.collect::<Vec<_>>());
        let mesh = Mesh3d(app.add_mesh(compressed(mesh)));
        app.world_mut().spawn((mesh, ChildOf(model))).id()
    });
    app.settle();
    let join = |mesh: &Mesh| {
        let mut edges = open_edges(&TriangleMesh::try_from(mesh).unwrap());
        edges.retain(|ends| ends.iter().all(|end| f32::from_bits(end[0]).abs() < 1e-4));
        edges
    };
    let sources = tiles.map(|tile| join(levels(&app, tile).next().unwrap()));
    assert!(sources[0] != sources[1]);
    for (tile, source) in tiles.into_iter().zip(sources) {
        assert_eq!(source.len(), 32);
        assert!(levels(&app, tile).all(|level| join(level) == source));
    }
}

#[test]
fn patches_share_the_compression_and_are_culled_by_their_own_bounds() {
    let (mut app, camera) = headless();
    app.put(camera, above(0.9));
    let source = app.add_mesh(compressed(terrain()));
    let ground = (Mesh3d(source.clone()), AutoLod::scenery(), non_displacing());
    let entity = app.world_mut().spawn(ground).id();
    app.settle();
    assert!(whole_triangles(&app, entity) < terrain().indices().unwrap().len() / 6);
    assert!(patches(&app, entity).len() > 8);
    for patch in patches(&app, entity) {
        let mesh = asset(&app, &app.shown(patch));
        assert_eq!(encoding(mesh), encoding(asset(&app, &source)));
        let read = TriangleMesh::try_from(mesh).unwrap();
        let tight = Aabb::enclosing(read.positions().iter().map(|&at| Vec3::from(at))).unwrap();
        let own = app.world().get::<Aabb>(patch).unwrap();
        assert!(
            own.min().abs_diff_eq(tight.min(), 0.01) && own.max().abs_diff_eq(tight.max(), 0.01)
        );
    }
}

#[test]
fn errors_hold_for_levels_that_are_clamped_to_the_box() {
    let (mut app, _) = headless();
    let source = app.add_mesh(compressed(ball()));
    let entity = app.spawn_tagged(&source, ahead(2000.0));
    app.settle();
    for level in &app.chain(entity).unwrap().levels()[1..] {
        let mesh = TriangleMesh::try_from(asset(&app, &level.mesh)).unwrap();
        let corner = |&index: &u32| Vec3::from(mesh.positions()[index as usize]);
        let centres =
            mesh.indices().chunks(3).map(|own| own.iter().map(corner).sum::<Vec3>() / 3.0);
        let deepest = centres.map(|centre| 1.0 - centre.length()).fold(0.0, f32::max);
        assert!(deepest <= level.error, "{deepest} in {level:?}");
    }
}
