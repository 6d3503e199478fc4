//! Benchmarks the simplifier's CPU and GPU back ends against meshoptimizer (the *peer*), for time
//! and for error. The error is the RMS and the Hausdorff distance from the source, sampled in both
//! directions by the tests' own code, which is independent of the library's.
//!
//! `--parts` chooses what is measured. The comparisons of methods are here, and the rest in
//! modules.

mod budget;
mod claims;
mod crossover;
mod device;
#[path = "../../tests/integration/support/distance.rs"]
mod distance;
mod game;
mod gpu_chain;
mod growth;
mod memory;
mod models;
mod patches;
mod peer;
mod plot;
mod sets;
#[expect(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/integration/support/shapes.rs"]
mod shapes;
mod slabs;
mod speed;
mod tables;

use std::{
    error::Error,
    path::PathBuf,
    time::{Duration, Instant},
};

use bevy_autolod::{Backend, Gpu, Method, Simplifier, Target, TriangleMesh};
use clap::{Parser, ValueEnum};

use crate::{distance::Surface, peer::Simplified};

/// Surface samples for each measurement of error. Chosen by hand: fewer make the figures noisy, and
/// more make a run slower.
const SAMPLES: usize = 100_000;
/// The labels of meshoptimizer's `simplify` and `simplify_sloppy`.
const PEERS: [&str; 2] = ["meshoptimizer", "meshopt sloppy"];

/// Prints time and error for both back ends and for meshoptimizer.
#[derive(Parser)]
struct Arguments {
    /// PLY files. With none, a generated rock of 655,360 triangles.
    files: Vec<PathBuf>,
    /// What to measure.
    #[arg(long, value_enum, value_delimiter = ',', default_value = "collapse,clustering")]
    parts: Vec<Benchmark>,
    /// Leave out the GPU back end.
    #[arg(long)]
    cpu_only: bool,
    /// Fractions of the triangles to keep.
    #[arg(long, value_delimiter = ',', default_value = "0.1")]
    ratios: Vec<f64>,
    /// Rounds of Loop subdivision to apply to each file first.
    #[arg(long, default_value_t = 0)]
    subdivide: u32,
    /// Runs of each contender. The best time counts.
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    repeat: u32,
    /// Draws error against time for the last comparison, as an SVG file.
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Benchmark {
    /// Tree collapse beside `simplify`.
    Collapse,
    /// Independent regions and vertex decimation beside `simplify`.
    Sets,
    /// All five methods and `simplify_sloppy` beside `simplify`.
    Methods,
    /// The grid and the octree beside `simplify_sloppy`, at the count that it reaches.
    Clustering,
    /// A whole chain beside its first level.
    Chains,
    /// The hash tables beside a sort.
    Tables,
    /// What Pasenau's thesis reports of its planar filter and its attribute quadrics.
    Claims,
    /// What the two papers on independent sets report of passes, time and threads.
    Papers,
    /// Time and memory beside their targets, at three sizes. It needs about 4 GB.
    Speed,
    /// The default chain of every primitive of each file, which may have any format that the
    /// command reads.
    Game,
    /// A patch hierarchy beside `clod_build`: its time, and its cuts at equal error.
    Patches,
    /// A scene under one budget, beside its meshes alone.
    Budget,
    /// How the time grows on roads, hair, cones and mixed winding.
    Growth,
    /// What each method asks of the GPU: dispatches, round trips, bytes and time in each kernel.
    Device,
    /// What the default chain asks of the GPU and of the host, beside the targets.
    GpuChain,
    /// The loop iterations of the longest GPU thread, on a tube of 400,000 needles.
    Needles,
    /// From which size on the GPU beats the CPU on this machine.
    Crossover,
    /// The GPU back end under WebGPU's default limits, beside the CPU. It cuts a mesh of over
    /// about five million triangles into slabs.
    Chunks,
    /// Reduces a mesh from standard input, and prints the process's peak memory.
    #[value(hide = true)]
    Memory,
}

/// A label, and a function that simplifies a mesh to a triangle count.
type Contender = (String, Box<dyn Fn(&TriangleMesh, usize) -> Simplified>);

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
    println!("CPU: {} threads; meshoptimizer uses one", rayon::current_num_threads());
    let gpu = match (!arguments.cpu_only).then(Gpu::request) {
        Some(Ok(gpu)) if gpu.is_hardware() => {
            Some(gpu).inspect(|gpu| println!("GPU: {}", gpu.name()))
        }
        Some(Ok(gpu)) => {
            println!("GPU: {}, in software: its times say nothing about a real GPU", gpu.name());
            Some(gpu)
        }
        Some(Err(error)) => {
            println!("GPU: left out, since {error}");
            None
        }
        None => None,
    };
    for &part in &arguments.parts {
        println!();
        let meshes = models::load(&arguments.files, arguments.subdivide);
        let needed_gpu = gpu.as_ref().ok_or("this part needs a GPU adapter");
        match part {
            Benchmark::Collapse | Benchmark::Sets | Benchmark::Methods | Benchmark::Clustering => {
                compare(arguments, part, gpu.as_ref())?
            }
            Benchmark::Chains => claims::chains(meshes, arguments.repeat)?,
            Benchmark::Patches => patches::run(meshes, arguments.repeat)?,
            Benchmark::Tables => tables::run(arguments.repeat),
            Benchmark::Speed => speed::targets(meshes, arguments.repeat, gpu.as_ref())?,
            Benchmark::Device => device::costs(meshes, needed_gpu?)?,
            Benchmark::GpuChain => gpu_chain::costs(meshes, needed_gpu?)?,
            Benchmark::Needles => gpu_chain::needles(needed_gpu?)?,
            Benchmark::Crossover => crossover::run(needed_gpu?, arguments.repeat)?,
            Benchmark::Chunks => slabs::compare_with_cpu(meshes)?,
            Benchmark::Game => game::chains(&arguments.files, arguments.repeat)?,
            Benchmark::Budget => budget::scenes(&arguments.files, arguments.repeat)?,
            Benchmark::Growth => growth::run(arguments.repeat)?,
            Benchmark::Memory => memory::serve()?,
            Benchmark::Papers => sets::papers(meshes, arguments.repeat, gpu.as_ref())?,
            Benchmark::Claims => claims::thesis(meshes)?,
        }
    }
    Ok(())
}

/// The simplifiers that a benchmark compares. The first is meshoptimizer's, the baseline of ratios.
fn contenders(part: Benchmark, gpu: Option<&Gpu>) -> Vec<Contender> {
    use Method::{Grid, Octree, Regions, Tree, Vertices};
    let methods: &[Method] = match part {
        Benchmark::Clustering => &[Grid, Octree],
        Benchmark::Sets => &[Regions, Vertices],
        Benchmark::Methods => &[Tree, Regions, Vertices, Grid, Octree],
        _ => &[Tree],
    };
    let exact: Contender = (PEERS[0].to_owned(), Box::new(peer::simplify));
    let sloppy: Contender = (PEERS[1].to_owned(), Box::new(peer::sloppy));
    let mut all = match part {
        Benchmark::Clustering => vec![sloppy],
        Benchmark::Methods => vec![exact, sloppy],
        _ => vec![exact],
    };
    for &method in methods {
        let on_cpu = Simplifier::default().with_method(method);
        let gpu = gpu.filter(|_| method != Vertices);
        let on_gpu = gpu.map(|gpu| on_cpu.clone().with_backend(Backend::Gpu).with_gpu(gpu.clone()));
        all.push(ours(format!("{method:?}, CPU"), on_cpu));
        all.extend(on_gpu.map(|on_gpu| ours(format!("{method:?}, GPU"), on_gpu)));
    }
    all
}

/// Prints each contender's time and errors for each mesh and ratio, and then their geometric means.
fn compare(
    arguments: &Arguments,
    part: Benchmark,
    gpu: Option<&Gpu>,
) -> Result<(), Box<dyn Error>> {
    let contenders = contenders(part, gpu);
    println!("Errors are fractions of the bounding box's diagonal. Ratios are to meshoptimizer.");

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
            let mut target =
                ((mesh.triangle_count() as f64 * ratio) as usize).clamp(1, mesh.triangle_count());
            println!("\n{name}: {} triangles to {target}", mesh.triangle_count());
            println!(
                "{:<14}{:>10}{:>7}{:>10}{:>7}{:>10}{:>7}{:>10}{:>7}",
                "", "triangles", "passes", "ms", "ratio", "RMS", "ratio", "largest", "ratio"
            );
            let (mut baseline, mut marks) = (None, Vec::new());
            for ((label, simplify), log_ratios) in contenders.iter().zip(&mut log_ratios) {
                let (outcome, time) = best_of(arguments.repeat, || simplify(&mesh, target));
                let (level, passes) = outcome?;
                if part == Benchmark::Clustering && baseline.is_none() {
                    target = level.triangle_count();
                }
                let (rms, largest) = source.compare(&Surface::new(&level), SAMPLES);
                let (rms, largest) = (rms / source.diagonal(), largest / source.diagonal());
                let figures = [time.as_secs_f64() * 1e3, rms, largest];
                let is_peer = PEERS.contains(&label.as_str());
                marks.push(plot::Mark { label: label.clone(), at: (figures[0], rms), is_peer });
                let baseline = *baseline.get_or_insert(figures);
                let ratios: [f64; 3] =
                    std::array::from_fn(|column| figures[column] / baseline[column]);
                log_ratios.iter_mut().zip(ratios).for_each(|(sum, ratio)| *sum += ratio.ln());
                println!(
                    "{label:<14}{:>10}{:>7}{:>10.1}{:>7.2}\
                     {rms:>10.2e}{:>7.2}{largest:>10.2e}{:>7.2}",
                    level.triangle_count(),
                    passes.map_or("-".to_owned(), |passes| passes.to_string()),
                    figures[0],
                    ratios[0],
                    ratios[1],
                    ratios[2],
                );
            }
            if let Some(path) = &arguments.plot {
                let title = format!("{name}: {} triangles to {target}", mesh.triangle_count());
                plot::draw(path, &title, &marks)?;
            }
            cases += 1;
        }
    }
    if cases > 1 {
        println!("\nGeometric means of the {cases} ratios");
        for ((label, _), sums) in contenders.iter().zip(log_ratios).skip(1) {
            let [time, rms, largest] = sums.map(|sum| (sum / f64::from(cases)).exp());
            println!("{label:<16}time {time:.2}, RMS {rms:.2}, largest {largest:.2}");
        }
    }
    Ok(())
}

/// Runs `work` `runs` times, and returns its first result and its shortest time.
fn best_of<T>(runs: u32, work: impl Fn() -> T) -> (T, Duration) {
    let timed = || {
        let start = Instant::now();
        (work(), start.elapsed())
    };
    let (outcome, time) = timed();
    (outcome, (1..runs).fold(time, |best, _| best.min(timed().1)))
}

/// Wraps one of this crate's simplifiers as a contender.
fn ours(label: String, simplifier: Simplifier) -> Contender {
    let simplify = move |mesh: &TriangleMesh, target| {
        let level = simplifier.simplify(mesh, Target::Triangles(target))?;
        Ok((level.mesh, Some(level.passes)))
    };
    (label, Box::new(simplify))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The corpus meshes that the tests measure on.
    const SURFACES: [&str; 8] =
        ["beetle", "bunny", "fandisk", "horse", "igea", "nefertiti", "ogre", "rocker_arm"];

    /// Each contender's RMS and largest error divided by meshoptimizer's, as geometric means over
    /// the corpus, at `1 / divisor` of the triangles.
    fn ratios_on_corpus(part: Benchmark, divisor: usize) -> Vec<(String, [f64; 2])> {
        let folder = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../../shared/corpus/surfaces");
        let files = SURFACES.map(|name| folder.join(name).with_extension("ply"));
        let contenders = contenders(part, Some(&Gpu::request().unwrap()));
        let mut products = vec![glam::DVec2::ONE; contenders.len()];
        for mesh in models::load(&files, 0).map(|model| model.unwrap().1) {
            let (source, mut target) = (Surface::new(&mesh), mesh.triangle_count() / divisor);
            for (index, (_, simplify)) in contenders.iter().enumerate() {
                let level = simplify(&mesh, target).unwrap().0;
                if part == Benchmark::Clustering && index == 0 {
                    target = level.triangle_count();
                }
                products[index] *=
                    glam::DVec2::from(source.compare(&Surface::new(&level), SAMPLES));
            }
        }
        let ratios =
            products.iter().map(|own| (own / products[0]).powf(1.0 / files.len() as f64).into());
        contenders.into_iter().map(|(label, _)| label).zip(ratios).skip(1).collect()
    }

    #[test]
    #[ignore = "needs the corpus and a GPU adapter"]
    fn the_error_on_the_corpus_is_about_half_of_meshoptimizers() {
        for divisor in [10, 100] {
            for (label, [rms, largest]) in ratios_on_corpus(Benchmark::Collapse, divisor) {
                assert!(
                    rms <= 0.55 && largest <= 1.1,
                    "{label} at 1/{divisor}: RMS {rms}, largest {largest}"
                );
            }
        }
    }

    #[test]
    #[ignore = "needs the corpus and a GPU adapter"]
    fn the_independent_sets_stay_within_their_error_ratios_to_meshoptimizer() {
        for (label, [rms, _]) in ratios_on_corpus(Benchmark::Sets, 10) {
            assert!(rms <= if label.starts_with("Regions") { 0.8 } else { 2.0 }, "{label}: {rms}");
        }
    }

    #[test]
    #[ignore = "needs the corpus and a GPU adapter"]
    fn clustering_beats_simplify_sloppy_on_the_corpus() {
        for divisor in [10, 100] {
            for (label, [rms, _]) in ratios_on_corpus(Benchmark::Clustering, divisor) {
                let max_ratio = if label.starts_with("Grid") { 0.85 } else { 0.65 };
                assert!(rms <= max_ratio, "{label} at 1/{divisor}: RMS {rms}");
            }
        }
    }
}
