//! meshoptimizer, called as its documentation suggests.

use bevy_autolod::TriangleMesh;
use meshopt::SimplifyOptions;

pub type Outcome = Result<(TriangleMesh, Option<u32>), Box<dyn std::error::Error>>;

fn adapter(mesh: &TriangleMesh) -> meshopt::Result<meshopt::VertexDataAdapter<'_>> {
    meshopt::VertexDataAdapter::new(
        bytemuck::cast_slice(mesh.positions()),
        size_of::<[f32; 3]>(),
        0,
    )
}

pub fn sloppy(mesh: &TriangleMesh, target: usize) -> Outcome {
    let indices =
        meshopt::simplify_sloppy(mesh.indices(), &adapter(mesh)?, 3 * target, f32::MAX, None);
    if indices.is_empty() {
        return Err(format!("simplify_sloppy leaves nothing at {target} triangles").into());
    }
    Ok((TriangleMesh::new(mesh.positions().to_vec(), indices), None))
}

pub fn simplify(mesh: &TriangleMesh, target: usize) -> Outcome {
    Ok((TriangleMesh::new(mesh.positions().to_vec(), reduce(mesh, None, target)?), None))
}

/// The attributes are a normal and texture coordinates for each vertex.
pub fn reduce(
    mesh: &TriangleMesh,
    attributes: Option<&[[f32; 5]]>,
    target: usize,
) -> meshopt::Result<Vec<u32>> {
    let (indices, vertices, options) = (mesh.indices(), adapter(mesh)?, SimplifyOptions::None);
    Ok(match attributes {
        None => meshopt::simplify(indices, &vertices, 3 * target, f32::MAX, options, None),
        Some(attributes) => meshopt::simplify_with_attributes_and_locks(
            indices,
            &vertices,
            attributes.as_flattened(),
            &[0.5, 0.5, 0.5, 1.0, 1.0],
            size_of::<[f32; 5]>(),
            &vec![false; attributes.len()],
            3 * target,
            f32::MAX,
            options,
            None,
        ),
    })
}

/// Levels of these counts, each made from the last, and ordered for the vertex cache and for fetching.
pub fn chain(
    mesh: &TriangleMesh,
    attributes: Option<&[[f32; 5]]>,
    counts: &[usize],
) -> meshopt::Result<()> {
    let mut levels: Vec<(TriangleMesh, Option<Vec<[f32; 5]>>)> = Vec::new();
    for &count in counts {
        let (last, attributes) =
            levels.last().map_or((mesh, attributes), |(mesh, own)| (mesh, own.as_deref()));
        let mut indices = reduce(last, attributes, count)?;
        meshopt::optimize_vertex_cache_in_place(&mut indices, last.positions().len());
        let attributes =
            attributes.map(|all| meshopt::optimize_vertex_fetch(&mut indices.clone(), all));
        let positions = meshopt::optimize_vertex_fetch(&mut indices, last.positions());
        levels.push((TriangleMesh::new(positions, indices), attributes));
    }
    std::hint::black_box(levels);
    Ok(())
}
