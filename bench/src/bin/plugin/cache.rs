//! Measures the processor time, over all threads, from tagging some loaded models until their
//! chains are ready: with an empty disk cache, and with the filled one. The memory cache is off.

use std::{
    error::Error,
    path::PathBuf,
    time::{Duration, Instant},
};

use bevy::{prelude::*, render::settings::WgpuSettings};
use bevy_autolod::{AutoLodState, LodChain, prelude::*};
use cpu_time::ProcessTime;

use crate::{BenchResult, apps, pictures};

/// Pairs of launches. The shortest times count.
const RUNS: usize = 3;

struct Launch {
    processor: Duration,
    wall: Duration,
    /// The meshes and the errors of each entity's levels.
    levels: Vec<(Mesh, [f32; 2])>,
}

pub fn run(models: &[PathBuf]) -> BenchResult {
    if models.is_empty() {
        return Err("name some glTF files with --models".into());
    }
    let folder = tempfile::tempdir()?;
    // With no back end, Bevy loads scenes and materials, and starts no renderer.
    let no_renderer = WgpuSettings { backends: None, ..default() };
    let plugin = AutoLodPlugin::default().with_disk_cache(folder.path());
    let mut app = apps::complete(plugin, no_renderer);
    app.insert_resource(AutoLodSettings::default().with_cache_memory(0));
    let scenes = models.iter().map(|path| pictures::load(&mut app, path).map(WorldAssetRoot));
    let scenes = scenes.collect::<Result<Vec<_>, _>>()?;
    let roots: Vec<_> = app.world_mut().spawn_batch(scenes).collect();

    let (mut times, mut bytes) = ([[Duration::MAX; 2]; 2], 0);
    for _ in 0..RUNS {
        std::fs::remove_dir_all(folder.path())?;
        let launches = [launch(&mut app, &roots, false)?, launch(&mut app, &roots, true)?];
        if launches[0].levels != launches[1].levels {
            return Err("the levels from the cache differ".into());
        }
        for (best, own) in times.iter_mut().zip(launches) {
            *best = [best[0].min(own.processor), best[1].min(own.wall)];
        }
        let sizes = folder.path().read_dir()?.map(|file| file?.metadata().map(|own| own.len()));
        bytes = sizes.sum::<Result<u64, _>>()?;
    }
    println!("\nThe chains of {} models, in milliseconds; the levels are the same", models.len());
    println!("{:<8}{:>11}{:>8}", "cache", "processor", "wall");
    for (name, [processor, wall]) in ["cold", "warm"].into_iter().zip(times) {
        println!("{name:<8}{:>11}{:>8}", processor.as_millis(), wall.as_millis());
    }
    let ratio = times[1][0].div_duration_f64(times[0][0]);
    println!("Warm over cold: {ratio:.3} (target: at most 0.2). The folder has {bytes} bytes.");
    Ok(())
}

/// Frees all chains, and then tags the `roots` again.
fn launch(app: &mut App, roots: &[Entity], is_warm: bool) -> Result<Launch, Box<dyn Error>> {
    roots.iter().for_each(|&root| _ = app.world_mut().entity_mut(root).remove::<AutoLod>());
    apps::settle(app)?;
    let before = apps::jobs(app).cache_stats();

    let (processor, wall) = (ProcessTime::now(), Instant::now());
    app.world_mut().insert_batch(roots.iter().map(|&root| (root, AutoLod::default())));
    app.update();
    while apps::jobs(app).pending() > 0 {
        // Frames would cost processor time, and more of them would flatter the cache.
        while !apps::jobs(app).are_workers_idle() {
            std::thread::sleep(Duration::from_millis(2));
        }
        app.update();
    }
    let (processor, wall) = (processor.elapsed(), wall.elapsed());
    let stats = apps::jobs(app).cache_stats();
    if (stats.made == before.made, stats.from_disk > before.from_disk) != (is_warm, is_warm) {
        return Err(format!("the chains came from the wrong place: {stats:?}").into());
    }

    let (world, mut levels) = (app.world(), Vec::new());
    let (chains, meshes) = (world.resource::<Assets<LodChain>>(), world.resource::<Assets<Mesh>>());
    let mut unvisited = roots.to_vec();
    while let Some(entity) = unvisited.pop() {
        unvisited.extend(world.get::<Children>(entity).into_iter().flatten());
        let chain = world.get::<AutoLodState>(entity).and_then(|state| chains.get(state.chain()));
        for level in chain.into_iter().flat_map(|chain| &chain.levels()[1..]) {
            let mesh = meshes.get(&level.mesh).ok_or("a level is missing")?;
            levels.push((mesh.clone(), [level.error, level.selection_error]));
        }
    }
    Ok(Launch { processor, wall, levels })
}
