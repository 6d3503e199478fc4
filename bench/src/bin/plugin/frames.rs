//! Counts the frames until chains from the GPU are ready, where each frame waits for the device and
//! the workers. That is the least that any GPU could take, so it holds for every adapter.

use std::time::{Duration, Instant};

use bevy::{
    prelude::*,
    render::{render_resource::PollType, renderer::RenderDevice},
};
use bevy_autolod::{AutoLodState, LodChain, prelude::*};

use crate::{BenchResult, apps};

const TIMEOUT: Duration = Duration::from_secs(300);

pub fn run() -> BenchResult {
    let mut app = apps::rendering();
    // The first chain compiles the kernels.
    let source = apps::add_mesh(&mut app, apps::rock(16));
    app.world_mut().spawn((Mesh3d(source), AutoLod::default().with_backend(Backend::Gpu)));
    apps::settle(&mut app)?;
    println!("\nFrames until the GPU's chains are ready, if each waits for it and the workers");
    println!("{:>8}{:>11}{:>8}  target", "meshes", "triangles", "frames");
    for (meshes, rows, target) in [(1, 71, 6), (100, 23, 8)] {
        let mesh = apps::rock(rows);
        let frames = frames_for(&mut app, &mesh, meshes)?;
        let triangles = mesh.indices().map_or(0, |indices| indices.len() / 3);
        println!("{meshes:>8}{triangles:>11}{frames:>8}  at most {target}");
    }
    Ok(())
}

fn frames_for(app: &mut App, mesh: &Mesh, count: usize) -> Result<u32, Box<dyn std::error::Error>> {
    let sources: Vec<_> =
        (0..count).map(|number| apps::add_mesh(app, apps::variant(mesh, number))).collect();
    apps::settle(app)?;
    let tag = AutoLod::default().with_backend(Backend::Gpu);
    let tagged = sources.into_iter().map(|source| (Mesh3d(source), tag.clone()));
    let entities: Vec<_> = app.world_mut().spawn_batch(tagged).collect();
    let (start, mut frames) = (Instant::now(), 0);
    while frames == 0 || apps::jobs(app).pending() > 0 {
        app.update();
        frames += 1;
        while !apps::jobs(app).are_workers_idle() && start.elapsed() < TIMEOUT {
            std::thread::sleep(Duration::from_millis(1));
        }
        let device = app.world().resource::<RenderDevice>();
        device.poll(PollType::Wait { submission_index: None, timeout: Some(TIMEOUT) })?;
        if start.elapsed() > TIMEOUT {
            return Err("the chains have not come".into());
        }
    }
    let chains = app.world().resource::<Assets<LodChain>>();
    let backend_of = |&entity: &Entity| {
        Some(chains.get(app.world().get::<AutoLodState>(entity)?.chain())?.backend())
    };
    match entities.iter().all(|entity| backend_of(entity) == Some(Backend::Gpu)) {
        true => Ok(frames),
        false => Err("some chains were not made on the GPU".into()),
    }
}
