//! Times the default chain of every primitive of a game model, beside meshoptimizer's.
//!
//! Ours is made as the plugin makes it, with all that it needs to pick a level. Both contenders get
//! the same positions, normals and UVs, and share the primitives among all threads. The peer welds,
//! halves each level from the last down to about 64 triangles, and orders each level for the vertex
//! cache and for fetching.

use std::{collections::BTreeMap, error::Error, path::PathBuf, time::Duration};

use bevy_autolod::{
    Attribute, Role, Simplifier, TriangleMesh,
    internal::{Drawn, File, StageTimes, time_stages},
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

/// Prints a row for each model, the geometric means of the speeds, and then the time of each stage.
pub fn chains(files: &[PathBuf], repeat: u32) -> Result<(), Box<dyn Error>> {
    if files.is_empty() {
        return Err("this part needs the paths of some models".into());
    }
    println!("Default chains with normals and UVs. Here meshoptimizer gets all threads too.");
    println!(
        "{:<24}{:>11}{:>11}{:>9}{:>9}{:>8}{:>18}",
        "", "primitives", "triangles", "ms", "peer", "speed", "with exact errors"
    );
    let [bounded, exact] =
        [false, true].map(|is_exact| Simplifier::default().with_exact_error(is_exact));
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    let (mut log_speeds, mut stages) = ([0.0; 2], Vec::new());
    for path in files {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let primitives = read(path).map_err(|error| format!("{name}: {error}"))?;
        let our_chains = |simplifier: &Simplifier| {
            let chains =
                primitives.par_iter().try_for_each(|one| simplifier.chain(&one.ours).map(drop));
            chains.map_err(|error| format!("{name}: {error}"))
        };
        let peer_chains =
            || primitives.par_iter().try_for_each(peer_chain).map_err(|error| error.to_string());
        let runs: [&dyn Fn() -> Result<(), String>; 3] =
            [&|| our_chains(&bounded), &peer_chains, &|| our_chains(&exact)];
        let mut best = [f64::INFINITY; 3];
        // The contenders take turns, so that a busy spell slows all of them.
        for _ in 0..repeat {
            for (run, best) in runs.iter().zip(&mut best) {
                let (outcome, time) = best_of(1, run);
                *best = best.min(outcome.map(|()| time.as_secs_f64() * 1e3)?);
            }
        }
        let triangles: usize = primitives.iter().map(|one| one.ours.triangle_count()).sum();
        let ([ours, peer, ours_exact], count) = (best, primitives.len());
        let speeds @ [speed, exact_speed] = [peer / ours, peer / ours_exact];
        print!("{name:<24}{count:>11}{triangles:>11}{ours:>9.1}{peer:>9.1}");
        println!("{speed:>8.2}{exact_speed:>18.2}");
        log_speeds.iter_mut().zip(speeds).for_each(|(sum, speed)| *sum += speed.ln());
        stages.push(one_thread.install(|| time_stages(|| drop(our_chains(&bounded)))));
    }
    let [speed, exact_speed] = log_speeds.map(|sum| (sum / files.len() as f64).exp());
    println!("{:<64}{speed:>8.2}{exact_speed:>18.2}", "geometric mean; the target is 1");
    print_stages(&stages);
    Ok(())
}

/// `models` has the stages of each model.
fn print_stages(models: &[StageTimes]) {
    // For each stage, its milliseconds and its mean share of a model's time.
    let mut totals = BTreeMap::<&str, [f64; 2]>::new();
    for stages in models {
        let whole: Duration = stages.iter().map(|(_, time)| time).sum();
        for (name, time) in stages {
            let [milliseconds, share] = totals.entry(name).or_default();
            *milliseconds += time.as_secs_f64() * 1e3;
            *share += time.div_duration_f64(whole) / models.len() as f64;
        }
    }
    let mut rows: Vec<_> = totals.into_iter().collect();
    rows.sort_by(|a, b| b.1[1].total_cmp(&a.1[1]));
    println!(
        "\n{:<24}{:>11}{:>22}",
        "Our stages, one thread", "ms in all", "mean share of a model"
    );
    for (name, [milliseconds, share]) in rows {
        println!("{name:<24}{milliseconds:>11.1}{:>21.1}%", 100.0 * share);
    }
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
