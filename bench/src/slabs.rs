//! `--parts chunks`: simplifies a mesh that exceeds WebGPU's default limits, which the GPU back end
//! cuts into slabs, and compares the result with the CPU's. Cracks along the cuts would show as
//! unpaired edges, and bands of unsimplified triangles as very small areas.

use std::error::Error;

use bevy_autolod::{Backend, Gpu, Simplifier, Target, TriangleMesh};
use glam::Vec3;

use crate::{SAMPLES, best_of, distance::Surface, models::NamedMesh};

/// WebGPU's default limit on the size of a storage buffer binding.
const MAX_BINDING_BYTES: u64 = 128 << 20;

pub fn compare_with_cpu(meshes: impl Iterator<Item = NamedMesh>) -> Result<(), Box<dyn Error>> {
    let on_gpu = Simplifier::default()
        .with_backend(Backend::Gpu)
        .with_gpu(Gpu::request_within(MAX_BINDING_BYTES)?);
    for model in meshes {
        let (name, mesh) = model?;
        println!("{name}: {} triangles to 10%, in bindings of 128 MiB", mesh.triangle_count());
        println!("A mesh of under about five million triangles fits, and is not cut.");
        println!("A dense band would lower the area of the smallest 1%, given over the median.");
        println!(
            "{:<5}{:>10}{:>7}{:>9}{:>10}{:>15}{:>13}",
            "", "triangles", "passes", "ms", "RMS", "unpaired edges", "smallest 1%"
        );
        let source = Surface::new(&mesh);
        for (label, simplifier) in [("CPU", &Simplifier::default()), ("GPU", &on_gpu)] {
            let (level, time) = best_of(1, || simplifier.simplify(&mesh, Target::Ratio(0.1)));
            let level = level?;
            println!(
                "{label:<5}{:>10}{:>7}{:>9}{:>10.2e}{:>15}{:>13.3}",
                level.mesh.triangle_count(),
                level.passes,
                time.as_millis(),
                source.compare(&Surface::new(&level.mesh), SAMPLES).0 / source.diagonal(),
                unpaired_edges(&level.mesh),
                smallest_areas(&level.mesh),
            );
        }
    }
    Ok(())
}

/// The number of edges without exactly two triangles: border and non-manifold edges.
fn unpaired_edges(mesh: &TriangleMesh) -> usize {
    let sides = mesh.indices().as_chunks().0.iter().flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)]);
    let mut edges: Vec<_> = sides.map(|(a, b)| (a.min(b), a.max(b))).collect();
    edges.sort_unstable();
    edges.chunk_by(PartialEq::eq).filter(|uses| uses.len() != 2).count()
}

/// The first percentile of the triangles' areas, divided by their median.
fn smallest_areas(mesh: &TriangleMesh) -> f32 {
    let area = |corners: &[u32; 3]| {
        let [a, b, c] = corners.map(|vertex| Vec3::from(mesh.positions()[vertex as usize]));
        (b - a).as_dvec3().cross((c - a).as_dvec3()).length() as f32
    };
    let mut areas: Vec<f32> = mesh.indices().as_chunks().0.iter().map(area).collect();
    areas.sort_unstable_by(f32::total_cmp);
    areas[areas.len() / 100] / areas[areas.len() / 2]
}
