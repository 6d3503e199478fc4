//! Measures the plugin's main-thread time in each frame while the chain of a million-triangle mesh
//! is generated in the background, on each back end.

use std::{hint::black_box, time::Duration};

use bevy::prelude::*;
use bevy_autolod::{AutoLodDiagnosticsPlugin, AutoLodState, LodChain, prelude::*};

use crate::{BenchResult, apps};

/// The frame time at 60 Hz, to which the app is paced.
const FRAME: Duration = Duration::from_micros(16_667);

pub fn run() -> BenchResult {
    let mesh = apps::rock(512);
    let mut copy = None;
    let copying = apps::milliseconds(|| copy = Some(black_box(mesh.clone())));
    let triangles = mesh.indices().map_or(0, |indices| indices.len() / 3);
    println!(
        "\nOne chain from {triangles} triangles, at up to 60 frames a second, in milliseconds"
    );
    println!("A copy of the mesh takes {copying:.1}. The first frame makes one.");
    println!("{:<26}{:>12}{:>23}", "", "our systems", "in later frames");
    println!(
        "{:<10}{:>8}{:>8}{:>12}{:>9}{:>7}{:>7}",
        "back end", "job", "frames", "first", "median", "99%", "most"
    );
    for backend in [Backend::Cpu, Backend::Gpu] {
        let mut app = apps::rendering();
        // No camera draws: a software adapter would take seconds a frame over the source.
        let source = apps::add_mesh(&mut app, mesh.clone());
        apps::settle(&mut app)?;
        let tag = AutoLod::default().with_backend(backend);
        let shown = LodSelection::default().with_forced_level(3);
        let entity = app.world_mut().spawn((Mesh3d(source), tag, shown)).id();

        let mut times = Vec::new();
        let state = |app: &App| app.world().get::<AutoLodState>(entity).cloned();
        while times.is_empty() || apps::jobs(&app).pending() > 0 {
            let spent = apps::milliseconds(|| app.update());
            times.push(apps::plugin_time(&app));
            std::thread::sleep(FRAME.saturating_sub(Duration::from_secs_f64(spent / 1e3)));
        }
        for _the_swap_and_its_aftermath in 0..3 {
            app.update();
            times.push(apps::plugin_time(&app));
        }
        let chains = app.world().resource::<Assets<LodChain>>();
        let ran_on = state(&app).and_then(|state| Some(chains.get(state.chain())?.backend()));
        if ran_on != Some(backend) {
            return Err(format!("the job for {backend:?} ran on {ran_on:?}").into());
        }
        let job = apps::figure(&app, &AutoLodDiagnosticsPlugin::JOB_TIME);
        let (frames, first) = (times.len(), times.remove(0));
        let [median, high, max] = apps::percentiles(times);
        let name = format!("{backend:?}").to_uppercase();
        println!("{name:<10}{job:>8.0}{frames:>8}{first:>12.2}{median:>9.2}{high:>7.2}{max:>7.2}");
    }
    Ok(())
}
