//! The public conversions between Bevy's `Mesh` and `TriangleMesh`.

use bevy::{
    mesh::{MeshVertexAttribute, PrimitiveTopology, VertexAttributeValues, VertexFormat},
    prelude::*,
};
use bevy_autolod::{Attribute, Role, Simplifier, Target, TriangleMesh};

use super::ball;

const TEAM: MeshVertexAttribute = MeshVertexAttribute::new("Team", 77, VertexFormat::Uint8x2);

fn with_team() -> Mesh {
    let teams = VertexAttributeValues::Uint8x2(vec![[7, 200]; ball().count_vertices()]);
    ball().with_inserted_attribute(TEAM, teams)
}

fn triangle() -> TriangleMesh {
    TriangleMesh::new(vec![[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]], vec![0, 1, 2])
}

#[test]
fn a_mesh_comes_back_as_it_was() {
    assert!(Mesh::try_from(&TriangleMesh::try_from(&ball()).unwrap()).unwrap() == ball());
    let source = with_team();
    #[cfg(feature = "morph")]
    let source = source.with_morph_targets(vec![Vec3::AXES.into(); ball().count_vertices()]);
    let triangles = TriangleMesh::try_from(&source).unwrap();
    let kinds: Vec<_> =
        triangles.attributes().iter().map(|one| (one.role(), one.width())).collect();
    assert_eq!(kinds[..3], [(Some(Role::Normal), 3), (Some(Role::TexCoord), 2), (None, 2)]);
    assert!(triangles.to_mesh_like(&source).unwrap() == source);

    let level = Simplifier::default().simplify(&triangles, Target::Triangles(200)).unwrap();
    let mesh = level.mesh.to_mesh_like(&source).unwrap();
    assert_eq!(mesh.indices().unwrap().len(), 3 * level.mesh.triangle_count());
    assert_eq!(mesh.attribute(TEAM).unwrap().get_bytes(), [7, 200].repeat(mesh.count_vertices()));
}

#[test]
fn narrow_attributes_are_padded_to_bevys_formats() {
    let triangles = triangle()
        .with_attribute(Attribute::blended(Role::Color, 3, vec![0.5; 9]))
        .with_attribute(Attribute::blended(Role::TexCoord, 2, vec![0.0; 6]))
        .with_attribute(Attribute::blended(Role::TexCoord, 2, vec![1.0; 6]))
        .with_attribute(Attribute::skin(2, [4, 9].repeat(3), [0.25, 0.75].repeat(3)));
    assert_eq!((triangles.attributes()[3].role(), triangles.attributes()[3].width()), (None, 2));
    let mesh = Mesh::try_from(&triangles).unwrap();
    for (attribute, values) in [
        (Mesh::ATTRIBUTE_COLOR, vec![[0.5f32, 0.5, 0.5, 1.0]; 3].into()),
        (Mesh::ATTRIBUTE_UV_1, vec![[1.0f32; 2]; 3].into()),
        (Mesh::ATTRIBUTE_JOINT_WEIGHT, vec![[0.25f32, 0.75, 0.0, 0.0]; 3].into()),
        (Mesh::ATTRIBUTE_JOINT_INDEX, VertexAttributeValues::Uint16x4(vec![[4, 9, 0, 0]; 3])),
    ] {
        assert_eq!(mesh.attribute(attribute), Some(&values));
    }
}

#[test]
fn what_cannot_be_converted_is_an_error_that_names_the_cause() {
    let points = Mesh::new(PrimitiveTopology::PointList, default())
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, vec![[0.0f32; 3]]);
    let mut extracted = ball();
    extracted.take_gpu_data().unwrap();
    let short = triangle().with_attribute(Attribute::blended(Role::Normal, 3, vec![0.0; 6]));
    for (error, cause) in [
        (TriangleMesh::try_from(&points).err(), "point list"),
        (TriangleMesh::try_from(&extracted).err(), "MAIN_WORLD"),
        (Mesh::try_from(&TriangleMesh::try_from(&with_team()).unwrap()).err(), "attribute 2"),
        (Mesh::try_from(&short).err(), "attribute 0"),
        (triangle().to_mesh_like(&ball()).err(), "not those of the source"),
    ] {
        let message = error.unwrap().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
