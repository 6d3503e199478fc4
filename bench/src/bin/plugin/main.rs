//! Benchmarks the Bevy plugin in real apps: its cost in each frame, the triangles and time that it
//! saves, and whether it leaks. Each module but `apps`, `pictures`, `view` and those from
//! elsewhere is one benchmark.

mod apps;
mod cache;
mod crossing;
mod crowds;
mod cycles;
mod forest;
mod frames;
mod generation;
#[path = "../../../../examples/shared/heightfield.rs"]
mod heightfield;
mod many;
#[expect(dead_code, reason = "the other benchmark uses the rest")]
#[path = "../../models.rs"]
mod models;
mod patches;
#[expect(dead_code, reason = "the other benchmark uses the rest")]
#[path = "../../peer.rs"]
mod peer;
mod pictures;
mod scene;
mod selection;
mod sheets;
mod switches;
mod view;
mod world;

use std::{error::Error, path::PathBuf, process::ExitCode};

use bevy_autolod::Gpu;
use clap::{Parser, ValueEnum};

/// Counts heap bytes, for the leak check.
#[global_allocator]
static HEAP: peak_alloc::PeakAlloc = peak_alloc::PeakAlloc;

type BenchResult = Result<(), Box<dyn Error>>;

/// Measures the Bevy plugin in real apps.
#[derive(Parser)]
struct Arguments {
    /// What to measure. With none, all that need no --models.
    parts: Vec<Benchmark>,
    /// The glTF file that the dense scene repeats. The default is the example's urn.
    #[arg(long)]
    model: Option<PathBuf>,
    /// The glTF files for the disk cache, the contact sheets, the forest, the switches and patches.
    #[arg(long, num_args = 1..)]
    models: Vec<PathBuf>,
    /// Rounds of Loop subdivision for a PLY file that gets patches.
    #[arg(long, default_value_t = 0)]
    subdivide: u32,
    /// The settings that the forest and the switches compare.
    #[arg(long, value_delimiter = ',', default_value = "default,no-materials,largest-error")]
    ways: Vec<pictures::Way>,
    /// A folder for the pictures that are drawn.
    #[arg(long)]
    pictures: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Benchmark {
    /// The frame's cost with 100,000 entities.
    Selection,
    /// The frame's cost while a million-triangle chain is generated.
    Generation,
    /// The frames until chains from the GPU are ready, if neither it nor the workers took any time.
    Frames,
    /// The chains of a thousand small meshes, beside meshoptimizer.
    Many,
    /// A dense scene, drawn with the plugin off and on.
    Scene,
    /// What 10,000 cycles of spawning, editing and despawning leave behind.
    Cycles,
    /// One more spawn among many overlapping siblings, and many LOD nodes of one name.
    Crowds,
    /// The processor time for some models with a cold disk cache, and with a warm one.
    Cache,
    /// Contact sheets: every level of some models, drawn with their own materials.
    Sheets,
    /// What a forest of some trees saves, and how its picture changes.
    Forest,
    /// How visible each switch of level is on some models.
    Switches,
    /// What patches save and cost on a terrain, or else on each model.
    Patches,
    /// What proxies and impostors save on 100 copies of a CAD model in millimetres.
    Assemblies,
    /// The frame's cost with 100,000 trees.
    Woods,
    /// What `AutoLod::scenery` saves in the `world` example.
    World,
    /// Pictures of each model as it turns, and as it crosses into its impostor.
    Crossing,
}

fn main() -> ExitCode {
    run(&Arguments::parse()).map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn run(arguments: &Arguments) -> BenchResult {
    let mut all = Benchmark::value_variants().to_vec();
    all.retain(|part| {
        !matches!(
            part,
            Benchmark::Cache
                | Benchmark::Sheets
                | Benchmark::Forest
                | Benchmark::Assemblies
                | Benchmark::Woods
                | Benchmark::Crossing
                | Benchmark::Switches
        )
    });
    let (models, pictures) = (&arguments.models[..], arguments.pictures.as_deref());
    pictures.map(std::fs::create_dir_all).transpose()?;
    let parts = if arguments.parts.is_empty() { &all } else { &arguments.parts };
    if parts.iter().any(|part| {
        !matches!(
            part,
            Benchmark::Selection | Benchmark::Many | Benchmark::Crowds | Benchmark::Cache
        )
    }) {
        // Bevy panics without an adapter.
        let gpu = Gpu::request()?;
        let caveat = ", in software: its times say nothing about a real GPU";
        println!("GPU: {}{}", gpu.name(), if gpu.is_hardware() { "" } else { caveat });
    }
    parts.iter().try_for_each(|part| match part {
        Benchmark::Selection => selection::run(),
        Benchmark::Generation => generation::run(),
        Benchmark::Frames => frames::run(),
        Benchmark::Many => many::run(),
        Benchmark::Scene => scene::run(arguments.model.as_deref(), pictures),
        Benchmark::Cycles => cycles::run(),
        Benchmark::Crowds => crowds::run(),
        Benchmark::Cache => cache::run(models),
        Benchmark::Sheets => sheets::run(models, pictures),
        Benchmark::Forest => forest::run(&forest::FOREST, models, &arguments.ways, pictures),
        Benchmark::Assemblies => {
            forest::run(&forest::ASSEMBLIES, models, &arguments.ways, pictures)
        }
        Benchmark::Woods => forest::time_woods(models),
        Benchmark::Crossing => crossing::run(models, pictures),
        Benchmark::World => world::run(pictures),
        Benchmark::Patches => patches::run(models, arguments.subdivide, pictures),
        Benchmark::Switches => switches::run(models, &arguments.ways, pictures),
    })
}
