//! Times the default chain of every primitive of a game model, beside meshoptimizer's.
//!
//! Both contenders get the same positions, normals and UVs, and share the primitives among all
//! threads. The peer welds, halves each level from the last down to about 64 triangles, and orders
//! each level for the vertex cache and for fetching.

use std::{error::Error, path::PathBuf};

use bevy_autolod::{
    Attribute, Role, Simplifier, TriangleMesh,
    internal::{Drawn, File},
};
use meshopt::{SimplifyOptions, VertexDataAdapter};
use rayon::prelude::*;

use crate::best_of;

/// A position, a normal and a UV. What a primitive lacks is zero.
type PeerVertex = [f32; 8];
/// The peer's weights for the normal and the UV.
const PEER_WEIGHTS: [f32; 5] = [0.5, 0.5, 0.5, 1.0, 1.0];
/// The peer makes no level with fewer triangles. Our chains end at about this size too, or lower.
const MIN_LEVEL_TRIANGLES: usize = 45;

/// One primitive, in each contender's form.
struct Primitive {
    ours: TriangleMesh,
    peer_vertices: Vec<PeerVertex>,
}

/// Prints a row for each model, and the geometric mean of the ratios.
pub fn chains(files: &[PathBuf], repeat: u32) -> Result<(), Box<dyn Error>> {
    if files.is_empty() {
        return Err("this part needs the paths of some models".into());
    }
    println!("Default chains with normals and UVs. Here meshoptimizer gets all threads too.");
    println!(
        "{:<24}{:>11}{:>11}{:>9}{:>9}{:>8}",
        "", "primitives", "triangles", "ms", "peer", "ratio"
    );
    let mut log_ratios = 0.0;
    for path in files {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let primitives = read(path).map_err(|error| format!("{name}: {error}"))?;
        let mut best = [f64::INFINITY; 2];
        // The contenders take turns, so that a busy spell slows both.
        for _ in 0..repeat {
            let our_chain = |one: &Primitive| Simplifier::default().chain(&one.ours).map(drop);
            let ours = best_of(1, || primitives.par_iter().try_for_each(our_chain));
            ours.0.map_err(|error| format!("{name}: {error}"))?;
            let peer = best_of(1, || primitives.par_iter().try_for_each(peer_chain));
            peer.0?;
            best = [best[0].min(ours.1.as_secs_f64()), best[1].min(peer.1.as_secs_f64())];
        }
        let triangles: usize = primitives.iter().map(|one| one.ours.triangle_count()).sum();
        let ([ours, peer], count) = (best.map(|seconds| seconds * 1e3), primitives.len());
        println!("{name:<24}{count:>11}{triangles:>11}{ours:>9.1}{peer:>9.1}{:>8.2}", ours / peer);
        log_ratios += (ours / peer).ln();
    }
    let mean = (log_ratios / files.len() as f64).exp();
    println!("Our time over meshoptimizer's, geometric mean: {mean:.2}");
    Ok(())
}

/// Each primitive that the scene draws, once.
fn read(path: &std::path::Path) -> Result<Vec<Primitive>, Box<dyn Error>> {
    let (file, pieces) = File::read(path)?;
    // The library names a malformed mesh's fault; meshoptimizer would abort.
    bevy_autolod::internal::Model::new(pieces.clone()).map_err(|(_, fault)| fault)?;
    let mut instances = file.drawn(&pieces, None);
    instances.dedup_by_key(|instance| instance.piece);
    Ok(instances.into_iter().map(Primitive::new).collect())
}

impl Primitive {
    fn new(Drawn { positions, normals, uvs, indices, .. }: Drawn) -> Self {
        let interleave = |(index, &[x, y, z]): (usize, &[f32; 3])| {
            let [nx, ny, nz] = normals.get(index).copied().unwrap_or_default();
            let [u, v] = uvs.get(index).copied().unwrap_or_default();
            [x, y, z, nx, ny, nz, u, v]
        };
        let peer_vertices = positions.iter().enumerate().map(interleave).collect();
        let attributes = [
            (Role::Normal, 3, normals.into_flattened()),
            (Role::TexCoord, 2, uvs.into_flattened()),
        ];
        let ours = (attributes.into_iter().filter(|(_, _, floats)| !floats.is_empty()))
            .map(|(role, width, floats)| Attribute::blended(role, width, floats))
            .fold(TriangleMesh::new(positions, indices), TriangleMesh::with_attribute);
        Self { ours, peer_vertices }
    }
}

fn peer_chain(Primitive { ours, peer_vertices }: &Primitive) -> meshopt::Result<()> {
    let (count, remap) = meshopt::generate_vertex_remap(peer_vertices, Some(ours.indices()));
    let mut indices = meshopt::remap_index_buffer(Some(ours.indices()), count, &remap);
    let mut vertices = meshopt::remap_vertex_buffer(peer_vertices, count, &remap);
    while indices.len() / 3 / 2 >= MIN_LEVEL_TRIANGLES {
        let stride = size_of::<PeerVertex>();
        let attributes: Vec<f32> =
            vertices.iter().flat_map(|vertex| &vertex[3..]).copied().collect();
        let mut level = meshopt::simplify_with_attributes_and_locks(
            &indices,
            &VertexDataAdapter::new(bytemuck::cast_slice(&vertices), stride, 0)?,
            &attributes,
            &PEER_WEIGHTS,
            size_of_val(&PEER_WEIGHTS),
            &vec![false; vertices.len()],
            indices.len() / 6 * 3,
            f32::MAX,
            SimplifyOptions::Permissive | SimplifyOptions::Prune,
            None,
        );
        // Our chain also ends at a level that keeps over 80% of the last.
        if level.is_empty() || 5 * level.len() > 4 * indices.len() {
            break;
        }
        meshopt::optimize_vertex_cache_in_place(&mut level, vertices.len());
        vertices = meshopt::optimize_vertex_fetch(&mut level, &vertices);
        indices = std::hint::black_box(level);
    }
    Ok(())
}
