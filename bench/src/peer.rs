//! The *peer* that the benchmarks compare with: meshoptimizer's simplifiers, called as its
//! documentation suggests. Targets are triangle counts, and there is no error limit.

use bevy_autolod::TriangleMesh;
use meshopt::SimplifyOptions;

/// A simplified mesh, and the number of passes if the simplifier reports one.
pub type Simplified = Result<(TriangleMesh, Option<u32>), Box<dyn std::error::Error>>;

/// The weights of a vertex's normal and texture coordinates.
const WEIGHTS: [f32; 5] = [0.5, 0.5, 0.5, 1.0, 1.0];

fn adapter(mesh: &TriangleMesh) -> meshopt::Result<meshopt::VertexDataAdapter<'_>> {
    meshopt::VertexDataAdapter::new(
        bytemuck::cast_slice(mesh.positions()),
        size_of::<[f32; 3]>(),
        0,
    )
}

/// `simplify_sloppy`, which is vertex clustering.
pub fn sloppy(mesh: &TriangleMesh, target: usize) -> Simplified {
    let indices =
        meshopt::simplify_sloppy(mesh.indices(), &adapter(mesh)?, 3 * target, f32::MAX, None);
    if indices.is_empty() {
        return Err(format!("simplify_sloppy leaves nothing at {target} triangles").into());
    }
    Ok((TriangleMesh::new(mesh.positions().to_vec(), indices), None))
}

/// `simplify`, which is edge collapse with a quadric error metric, on positions alone.
pub fn simplify(mesh: &TriangleMesh, target: usize) -> Simplified {
    Ok((TriangleMesh::new(mesh.positions().to_vec(), reduce(mesh, None, target)?), None))
}

/// Returns the simplified indices. `attributes` holds each vertex's normal and texture coordinates.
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
            &WEIGHTS,
            size_of::<[f32; 5]>(),
            &vec![false; attributes.len()],
            3 * target,
            f32::MAX,
            options,
            None,
        ),
    })
}

/// Builds and discards a chain with these triangle counts. Each level is made from the one before,
/// and optimised for the vertex cache and for vertex fetch.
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

/// The hierarchy of `clod_build`, with its default settings for clusters of 128 triangles.
pub struct Clusters {
    /// The bounding sphere and the error of each group.
    groups: Vec<meshopt::ClodBounds>,
    /// Each cluster's group, the group that made it if any did, and its indices.
    clusters: Vec<(usize, Option<usize>, Vec<u32>)>,
}

impl Clusters {
    /// `attributes` are as for [`reduce`].
    pub fn build(mesh: &TriangleMesh, attributes: Option<&[[f32; 5]]>) -> meshopt::Result<Self> {
        let vertices = adapter(mesh)?;
        let mut input = meshopt::ClodMesh::new(mesh.indices(), &vertices);
        if let Some(attributes) = attributes {
            input.vertex_attributes = attributes.as_flattened();
            input.vertex_attributes_stride = size_of::<[f32; 5]>();
            input.attribute_weights = &WEIGHTS;
        }
        let (mut groups, mut clusters) = (Vec::new(), Vec::new());
        meshopt::clod_build(meshopt::clod_default_config(128), &input, |group, own| {
            let own = own
                .iter()
                .map(|one| (groups.len(), one.refined.try_into().ok(), one.indices.to_vec()));
            clusters.extend(own);
            groups.push(group.simplified);
            groups.len() as i32 - 1
        });
        Ok(Self { groups, clusters })
    }

    /// The cut whose errors are under `limit`, times the distance from `eye` if there is one.
    pub fn cut(&self, source: &TriangleMesh, limit: f32, eye: Option<glam::Vec3>) -> TriangleMesh {
        let is_good_enough = |group: usize| {
            let meshopt::ClodBounds { center, radius, error } = self.groups[group];
            error < limit * eye.map_or(1.0, |eye| eye.distance(center.into()) - radius)
        };
        let shown = (self.clusters.iter()).filter(|(group, made_by, _)| {
            !is_good_enough(*group) && made_by.is_none_or(is_good_enough)
        });
        let indices = shown.flat_map(|(.., indices)| indices).copied().collect();
        TriangleMesh::new(source.positions().to_vec(), indices)
    }
}
