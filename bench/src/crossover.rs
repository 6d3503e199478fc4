//! `--parts crossover`: times default chains of growing size on both back ends, and says from where
//! on the GPU wins on this machine. It also prints the speeds that `Backend::Auto` would go by.

use std::{error::Error, time::Duration};

use bevy_autolod::{
    Backend, Gpu, Simplifier,
    internal::{Model, Piece},
};
use glam::{DMat4, DVec3};

use crate::{best_of, models, shapes};

/// The rows of a rock with about 2,000 triangles. Each size has four times as many as the last.
const FIRST_ROWS: u32 = 23;
const SIZES: u32 = 6;
/// A series ends after a run that takes longer, as on a software adapter.
const MAX_TIME: Duration = Duration::from_secs(3);

pub fn run(gpu: &Gpu, repeat: u32) -> Result<(), Box<dyn Error>> {
    let speeds = gpu.measure_speeds()?;
    println!("What Auto has measured, on one thread");
    let [cpu, host, device] = [speeds.cpu, speeds.host, speeds.device].map(|time| time * 1e6);
    println!("  CPU: {cpu:.2} µs a triangle");
    println!("  GPU: {host:.2} µs a triangle on the host, and {device:.2} µs on the device");
    let [set_up, latency] = [speeds.set_up, speeds.latency].map(|time| time * 1e3);
    println!("  a batch: {set_up:.1} ms on the host, and a wait of {latency:.1} ms");

    series("One mesh", |size| rocks(1, FIRST_ROWS << size), gpu, repeat)?;
    series("Many small meshes", |size| rocks(1 << (2 * size), FIRST_ROWS), gpu, repeat)
}

/// Rocks in a row, which do not touch.
fn rocks(count: u32, rows: u32) -> Vec<Piece> {
    let mesh = models::textured(&shapes::rock(rows, 1));
    let place = |index| DMat4::from_translation(DVec3::X * 4.0 * f64::from(index));
    (0..count).map(|index| Piece { mesh: mesh.clone(), instances: [place(index)].into() }).collect()
}

fn series(
    title: &str,
    pieces_of: impl Fn(u32) -> Vec<Piece>,
    gpu: &Gpu,
    repeat: u32,
) -> Result<(), Box<dyn Error>> {
    let on_cpu = Simplifier::default().with_exact_error(false);
    let on_gpu = on_cpu.clone().with_backend(Backend::Gpu).with_gpu(gpu.clone());
    println!("\n{title:<20}{:>10}{:>10}{:>10}", "triangles", "CPU ms", "GPU ms");
    let mut crossover = None;
    for size in 0..SIZES {
        let pieces = pieces_of(size);
        let triangles: usize = pieces.iter().map(|piece| piece.mesh.triangle_count()).sum();
        let model = Model::new(pieces).map_err(|(_, fault)| fault)?;
        let [cpu, gpu] = [&on_cpu, &on_gpu].map(|simplifier| {
            let (chains, time) = best_of(repeat, || model.chains(simplifier));
            chains.map(|_| time)
        });
        let (cpu, gpu) = (cpu?, gpu?);
        let [cpu_ms, gpu_ms] = [cpu, gpu].map(|time| time.as_secs_f64() * 1e3);
        println!("{triangles:>30}{cpu_ms:>10.1}{gpu_ms:>10.1}");
        crossover = crossover.or(Some(triangles)).filter(|_| gpu < cpu);
        if cpu.max(gpu) > MAX_TIME {
            break;
        }
    }
    match crossover {
        Some(triangles) => println!("The GPU wins from {triangles} triangles on."),
        None => println!("The CPU wins at the largest of these sizes."),
    }
    Ok(())
}
