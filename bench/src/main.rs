//! Runs both back ends and meshoptimizer side by side.

#[path = "../../tests/integration/support/distance.rs"]
mod distance;
mod models;

use std::{
    error::Error,
    path::PathBuf,
    time::{Duration, Instant},
};

use bevy_autolod::{Backend, Gpu, Simplifier, Target, TriangleMesh};
use clap::Parser;

use crate::distance::Surface;

const SAMPLES: usize = 100_000;

/// Prints time and error for both back ends and for meshoptimizer's `simplify`.
#[derive(Parser)]
struct Arguments {
    /// PLY files. With none, a generated rock of 655,360 triangles.
    files: Vec<PathBuf>,
    /// Shares of the triangles to keep.
    #[arg(long, value_delimiter = ',', default_value = "0.1")]
    ratios: Vec<f64>,
    /// Rounds of Loop subdivision to apply to each file first.
    #[arg(long, default_value_t = 0)]
    subdivide: u32,
    /// Runs of each contender. The best time counts.
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    repeat: u32,
}

type Outcome = Result<(TriangleMesh, Option<u32>), Box<dyn Error>>;
type Contender = (&'static str, Box<dyn Fn(&TriangleMesh, usize) -> Outcome>);

fn main() -> std::process::ExitCode {
    run(&Arguments::parse()).map_or_else(
        |error| {
            eprintln!("error: {error}");
            std::process::ExitCode::FAILURE
        },
        |()| std::process::ExitCode::SUCCESS,
    )
}

fn run(arguments: &Arguments) -> Result<(), Box<dyn Error>> {
    let mut contenders: Vec<Contender> =
        vec![("meshoptimizer", Box::new(meshoptimizer)), ours("tree, CPU", Simplifier::default())];
    println!("CPU: {} threads; meshoptimizer uses one", rayon::current_num_threads());
    match Gpu::request() {
        Ok(gpu) => {
            let caveat = if gpu.is_hardware() {
                ""
            } else {
                ", in software: its times say nothing about a real GPU"
            };
            println!("GPU: {}{caveat}", gpu.name());
            contenders.push(ours(
                "tree, GPU",
                Simplifier::default().with_backend(Backend::Gpu).with_gpu(gpu),
            ));
        }
        Err(error) => println!("GPU: left out, since {error}"),
    }
    println!("Errors are shares of the bounding box's diagonal. Ratios are to meshoptimizer.");

    let mut log_ratios = vec![[0.0; 3]; contenders.len()];
    let mut cases = 0;
    for model in models::load(&arguments.files, arguments.subdivide) {
        let (name, mesh) = model?;
        // The library names a malformed mesh's fault; meshoptimizer would abort.
        Simplifier::default()
            .start(&mesh, Target::Ratio(1.0))
            .map_err(|error| format!("{name}: {error}"))?;
        let source = Surface::new(&mesh);
        for &ratio in &arguments.ratios {
            let target =
                ((mesh.triangle_count() as f64 * ratio) as usize).clamp(1, mesh.triangle_count());
            println!("\n{name}: {} triangles to {target}", mesh.triangle_count());
            println!(
                "{:<14}{:>10}{:>7}{:>10}{:>7}{:>10}{:>7}{:>10}{:>7}",
                "", "triangles", "passes", "ms", "ratio", "RMS", "ratio", "largest", "ratio"
            );
            let mut baseline = None;
            for ((label, simplify), log_ratios) in contenders.iter().zip(&mut log_ratios) {
                let (level, passes, time) = best_of(arguments.repeat, || simplify(&mesh, target))?;
                let (rms, largest) = source.compare(&Surface::new(&level), SAMPLES);
                let (rms, largest) = (rms / source.diagonal(), largest / source.diagonal());
                let figures = [time.as_secs_f64() * 1e3, rms, largest];
                let baseline = *baseline.get_or_insert(figures);
                let ratios: [f64; 3] =
                    std::array::from_fn(|column| figures[column] / baseline[column]);
                log_ratios.iter_mut().zip(ratios).for_each(|(sum, ratio)| *sum += ratio.ln());
                println!(
                    "{label:<14}{:>10}{:>7}{:>10.1}{:>7.2}{rms:>10.2e}{:>7.2}{largest:>10.2e}{:>7.2}",
                    level.triangle_count(),
                    passes.map_or("-".to_owned(), |passes| passes.to_string()),
                    figures[0],
                    ratios[0],
                    ratios[1],
                    ratios[2],
                );
            }
            cases += 1;
        }
    }
    if cases > 1 {
        println!("\nGeometric means of the {cases} ratios");
        for ((label, _), sums) in contenders.iter().zip(log_ratios).skip(1) {
            let [time, rms, largest] = sums.map(|sum| (sum / f64::from(cases)).exp());
            println!("{label:<14}time {time:.2}, RMS {rms:.2}, largest {largest:.2}");
        }
    }
    Ok(())
}

fn best_of(
    runs: u32,
    simplify: impl Fn() -> Outcome,
) -> Result<(TriangleMesh, Option<u32>, Duration), Box<dyn Error>> {
    let timed = || {
        let start = Instant::now();
        simplify().map(|(level, passes)| (level, passes, start.elapsed()))
    };
    let mut best = timed()?;
    for _ in 1..runs {
        best.2 = best.2.min(timed()?.2);
    }
    Ok(best)
}

fn ours(label: &'static str, simplifier: Simplifier) -> Contender {
    let simplify = move |mesh: &TriangleMesh, target| {
        let level = simplifier.simplify(mesh, Target::Triangles(target))?;
        Ok((level.mesh, Some(level.passes)))
    };
    (label, Box::new(simplify))
}

fn meshoptimizer(mesh: &TriangleMesh, target: usize) -> Outcome {
    let vertices = meshopt::VertexDataAdapter::new(
        bytemuck::cast_slice(mesh.positions()),
        size_of::<[f32; 3]>(),
        0,
    )?;
    let indices = meshopt::simplify(
        mesh.indices(),
        &vertices,
        3 * target,
        f32::MAX,
        meshopt::SimplifyOptions::None,
        None,
    );
    Ok((TriangleMesh::new(mesh.positions().to_vec(), indices), None))
}

#[cfg(test)]
mod tests {
    use super::*;

    const SURFACES: [&str; 8] =
        ["beetle", "bunny", "fandisk", "horse", "igea", "nefertiti", "ogre", "rocker_arm"];

    #[test]
    #[ignore = "needs the corpus and a GPU adapter"]
    fn the_error_on_the_corpus_is_about_half_of_meshoptimizers() {
        let folder = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../../shared/corpus/surfaces");
        let files = SURFACES.map(|name| folder.join(name).with_extension("ply"));
        let meshes: Vec<_> = models::load(&files, 0).map(|model| model.unwrap().1).collect();
        let on_gpu =
            Simplifier::default().with_backend(Backend::Gpu).with_gpu(Gpu::request().unwrap());
        let contenders = [ours("CPU", Simplifier::default()), ours("GPU", on_gpu)];
        for divisor in [10, 100] {
            let mean_errors = |simplify: &dyn Fn(&TriangleMesh, usize) -> Outcome| {
                let errors = meshes.iter().map(|mesh| {
                    let level = simplify(mesh, mesh.triangle_count() / divisor).unwrap().0;
                    glam::DVec2::from(Surface::new(mesh).compare(&Surface::new(&level), SAMPLES))
                });
                errors.product::<glam::DVec2>().powf(1.0 / meshes.len() as f64)
            };
            let baseline = mean_errors(&meshoptimizer);
            for (label, simplify) in &contenders {
                let [rms, largest] = (mean_errors(simplify) / baseline).to_array();
                assert!(
                    rms <= 0.55 && largest <= 1.1,
                    "{label} at 1/{divisor}: RMS {rms}, largest {largest}"
                );
            }
        }
    }
}
