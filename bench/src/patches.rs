//! Compares a patch hierarchy with meshoptimizer's `clod_build`: the time to build it, and the
//! triangles in its cuts at the same measured error.

use std::error::Error;

use bevy_autolod::{PatchHierarchy, Simplifier, TriangleMesh, internal::time_stages};
use glam::Vec3;
use rayon::prelude::*;

use crate::{best_of, distance::Surface, models, peer::Clusters};

/// The triangles of our cuts that are compared, as fractions of the source's.
const FRACTIONS: [f64; 3] = [0.3, 0.1, 0.03];
/// The source's triangles whose centroids a cut is measured from.
const SAMPLES: usize = 50_000;
/// The steps of each bisection for a limit.
const BISECTIONS: usize = 9;

pub fn run(
    meshes: impl Iterator<Item = models::NamedMesh>,
    repeat: u32,
) -> Result<(), Box<dyn Error>> {
    let simplifier = Simplifier::default().with_exact_error(false);
    for model in meshes {
        let (name, bare) = model?;
        println!("{name}: {} triangles", bare.triangle_count());
        println!("{:<22}{:>10}{:>16}{:>12}", "", "ours, ms", "clod_build, ms", "our speed");
        let (attributes, textured) = (models::normals_and_uvs(&bare), models::textured(&bare));
        let inputs = [
            ("positions", &bare, None),
            ("with normals and UVs", &textured, Some(&attributes[..])),
        ];
        for (label, mesh, attributes) in inputs {
            let (ours, time) = best_of(repeat, || simplifier.hierarchy(mesh));
            let (theirs, their_time) = best_of(repeat, || Clusters::build(&bare, attributes));
            let ([time, their_time], _) =
                ([time, their_time].map(|time| time.as_secs_f64() * 1e3), (ours?, theirs?));
            println!("{label:<22}{time:>10.0}{their_time:>16.0}{:>12.2}", their_time / time);
        }
        println!("Target: a speed of 2.\n\nThe stages with normals and UVs, on one thread, in ms:");
        let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
        for (stage, time) in
            one_thread.install(|| time_stages(|| drop(simplifier.hierarchy(&textured))))
        {
            println!("{stage:<22}{:>10.0}", time.as_secs_f64() * 1e3);
        }
        compare_cuts(&bare, &simplifier.hierarchy(&bare)?, &Clusters::build(&bare, None)?);
    }
    Ok(())
}

/// Prints a table for one limit everywhere, and for one that grows with the distance from an eye.
/// Errors are one-sided distances from the source, over that distance if there is an eye.
fn compare_cuts(source: &TriangleMesh, ours: &PatchHierarchy, theirs: &Clusters) {
    let corner = |index: &u32| Vec3::from(source.positions()[*index as usize]);
    let triangles = source.indices().chunks(3).step_by(source.triangle_count().div_ceil(SAMPLES));
    let samples: Vec<Vec3> =
        triangles.map(|corners| corners.iter().map(corner).sum::<Vec3>() / 3.0).collect();
    let centre = samples.iter().sum::<Vec3>() / samples.len() as f32;
    let farthest = samples.iter().max_by(|a, b| a.distance(centre).total_cmp(&b.distance(centre)));
    let near_the_surface = farthest.map(|farthest| centre.lerp(*farthest, 1.1));

    println!("\nOur cuts over its cuts at the same measured error (target: at most 1.5)");
    println!(
        "{:<12}{:>14}{:>14}{:>18}",
        "view", "our triangles", "at equal RMS", "at equal largest"
    );
    for (view, eye) in [("from afar", None), ("close by", near_the_surface)] {
        let measure = |cut: &TriangleMesh| {
            let surface = Surface::new(cut);
            let squared = |&sample: &Vec3| {
                let scale = eye.map_or(1.0, |eye| eye.distance_squared(sample));
                surface.closest_triangle(sample.into(), 0).0 / f64::from(scale)
            };
            let squares: Vec<f64> = samples.par_iter().map(squared).collect();
            [squares.iter().sum(), squares.iter().copied().fold(0.0, f64::max)]
        };
        for fraction in FRACTIONS {
            let our_cut = |limit: f32| {
                let distance = |group: &bevy_autolod::PatchGroup| {
                    eye.map_or(1.0, |eye| group.distance_to(eye.into()))
                };
                ours.cut(|group| group.selection_error < limit * distance(group))
            };
            let count = |cut: Vec<usize>| {
                cut.iter().map(|&at| ours.patches()[at].triangle_count()).sum::<usize>()
            };
            let wanted = (fraction * source.triangle_count() as f64) as usize;
            let limit = highest_limit(30, |limit| count(our_cut(limit)) >= wanted);
            let patches: Vec<_> =
                our_cut(limit).iter().map(|&at| ours.patches()[at].clone()).collect();
            let cut = crate::shapes::joined(&patches);
            let errors = measure(&cut);
            let [at_rms, at_largest] = [0, 1].map(|kind| {
                let their_cut = |limit| theirs.cut(source, limit, eye);
                let is_as_good = |limit| measure(&their_cut(limit))[kind] <= errors[kind];
                let their_triangles =
                    their_cut(highest_limit(BISECTIONS, is_as_good)).triangle_count();
                cut.triangle_count() as f64 / their_triangles as f64
            });
            println!("{view:<12}{:>14}{at_rms:>14.2}{at_largest:>18.2}", cut.triangle_count());
        }
    }
}

/// The highest limit from 2⁻²⁴ to 2⁸ for which `holds` is true, by bisecting its exponent.
fn highest_limit(steps: usize, holds: impl Fn(f32) -> bool) -> f32 {
    let bisect = |[low, high]: [f32; 2], _| {
        let middle = low.midpoint(high);
        if holds(middle.exp2()) { [middle, high] } else { [low, middle] }
    };
    (0..steps).fold([-24.0, 8.0], bisect)[0].exp2()
}
