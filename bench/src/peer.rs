//! meshoptimizer, called as its documentation suggests.

use bevy_autolod::TriangleMesh;
use meshopt::SimplifyOptions;

use crate::Outcome;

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
    let vertices = adapter(mesh)?;
    let indices = meshopt::simplify(
        mesh.indices(),
        &vertices,
        3 * target,
        f32::MAX,
        SimplifyOptions::None,
        None,
    );
    Ok((TriangleMesh::new(mesh.positions().to_vec(), indices), None))
}

/// Each vertex has a normal and texture coordinates.
pub fn simplify_with_attributes(
    mesh: &TriangleMesh,
    attributes: &[[f32; 5]],
    target: usize,
) -> Outcome {
    let indices = meshopt::simplify_with_attributes_and_locks(
        mesh.indices(),
        &adapter(mesh)?,
        attributes.as_flattened(),
        &[0.5, 0.5, 0.5, 1.0, 1.0],
        size_of::<[f32; 5]>(),
        &vec![false; attributes.len()],
        3 * target,
        f32::MAX,
        SimplifyOptions::None,
        None,
    );
    Ok((TriangleMesh::new(mesh.positions().to_vec(), indices), None))
}

/// Levels of these counts, each made from the last, and ordered for the vertex cache and for fetching.
pub fn chain(mesh: &TriangleMesh, counts: &[usize]) -> meshopt::Result<Vec<TriangleMesh>> {
    let mut levels: Vec<TriangleMesh> = Vec::new();
    for count in counts {
        let last = levels.last().unwrap_or(mesh);
        let (vertices, options) = (adapter(last)?, SimplifyOptions::None);
        let mut indices =
            meshopt::simplify(last.indices(), &vertices, 3 * count, f32::MAX, options, None);
        meshopt::optimize_vertex_cache_in_place(&mut indices, last.positions().len());
        let positions = meshopt::optimize_vertex_fetch(&mut indices, last.positions());
        levels.push(TriangleMesh::new(positions, indices));
    }
    Ok(levels)
}
