//! `--parts gpu-chain`: counts what the default chain, with normals and UVs, asks of a GPU and of
//! its host. `--parts needles` counts the longest thread's loop iterations. Only the times depend
//! on the adapter.

use std::{
    cmp::Reverse,
    error::Error,
    time::{Duration, Instant},
};

use bevy_autolod::{
    Backend, Gpu, Level, Simplifier, SimplifyError, Step, Target, TriangleMesh,
    internal::time_stages,
};

use crate::{
    best_of,
    models::{self, NamedMesh},
    shapes,
};

/// The pause between two looks at the device. It is long enough to make looking cost nothing.
const PAUSE: Duration = Duration::from_millis(20);
/// How many of the host's stages are listed.
const LONGEST_STAGES: usize = 10;

fn row(label: &str, figure: impl std::fmt::Display, target: &str) {
    println!("  {label:<52}{figure:>10}  {target}");
}

pub fn costs(meshes: impl Iterator<Item = NamedMesh>, gpu: &Gpu) -> Result<(), Box<dyn Error>> {
    let on_cpu = Simplifier::default().with_exact_error(false);
    let on_gpu = on_cpu.clone().with_backend(Backend::Gpu).with_gpu(gpu.clone());
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    on_gpu.chain(&shapes::globe(16))?;
    for model in meshes {
        let (name, mesh) = model?;
        let mesh = models::textured(&mesh);
        println!("{name}: the chain of {} triangles, with normals and UVs", mesh.triangle_count());
        let (chain, costs) = gpu.costs_of(|| on_gpu.chain(&mesh));
        let chain = chain?;
        let passes: Vec<u32> = chain.iter().map(|level| level.passes).collect();
        println!("  passes up to each level: {passes:?}");
        row("round trips", costs.round_trips, "at most 2");
        row("dispatches", costs.dispatches, "");
        let validated = costs.dispatches + costs.indirect_dispatches;
        row("  with those that wgpu adds on Bevy's device", validated, "at most 1,500");
        let read = costs.downloaded as f64 / chain.iter().map(bytes_of).sum::<usize>() as f64;
        row("bytes read back, over the levels' own", format!("{read:.2}"), "at most 1.5");
        let on_device = costs.peak_memory / mesh.triangle_count() as u64;
        row("bytes on the device, for each triangle", on_device, "");

        let [host, whole] =
            [&on_gpu, &on_cpu].map(|own| one_thread.install(|| busy_time(own, &mesh)));
        let (host, whole) = (host?, whole?);
        row("the host's processor time, in ms", host.as_millis(), "");
        let ratio = format!("{:.2}", host.div_duration_f64(whole));
        row("  over that of the CPU back end", ratio, "at most 0.35");
        let (mut stages, time) =
            best_of(1, || one_thread.install(|| time_stages(|| drop(busy_time(&on_gpu, &mesh)))));
        stages.sort_by_key(|&(_, time)| Reverse(time));
        for (stage, time) in stages.iter().take(LONGEST_STAGES) {
            row(&format!("  {stage}, in ms"), time.as_millis(), "");
        }
        row("ms in all on this adapter", time.as_millis(), "");
    }
    Ok(())
}

pub fn needles(gpu: &Gpu) -> Result<(), Box<dyn Error>> {
    let on_gpu = Simplifier::default().with_backend(Backend::Gpu).with_gpu(gpu.clone());
    let tube = shapes::tube(200_000, 2, 1.0, 2.0);
    println!("The most loop iterations of one thread's searches, on a tube of 400,000 needles");
    for (label, simplifier) in [
        ("the default chain", on_gpu.clone()),
        ("to 64 triangles", on_gpu.clone().with_levels([Target::Triangles(64)])),
        ("within 0.01 of the radius", on_gpu.with_levels([Target::MaxError(0.01)])),
    ] {
        let (chain, costs) = gpu.costs_of(|| simplifier.chain(&tube));
        let left = chain?.last().map_or(0, |level| level.mesh.triangle_count());
        row(
            &format!("{label}: {left} triangles are left"),
            costs.most_iterations,
            "at most 16,000",
        );
    }
    Ok(())
}

fn bytes_of(level: &Level) -> usize {
    let attributes: usize = level.mesh.attributes().iter().map(|own| own.bytes().len()).sum();
    size_of_val(level.mesh.positions()) + size_of_val(level.mesh.indices()) + attributes
}

/// The processor time of this thread for one chain. Call it in a rayon pool of one thread.
fn busy_time(simplifier: &Simplifier, mesh: &TriangleMesh) -> Result<Duration, SimplifyError> {
    let (before, start, mut paused) = (thread_time(), Instant::now(), Duration::ZERO);
    let mut job = simplifier.start_chain(mesh)?;
    loop {
        match job.step()? {
            Step::Done(_) => break,
            Step::Waiting => paused += best_of(1, || std::thread::sleep(PAUSE)).1,
            _ => {}
        }
    }
    let counted = thread_time().zip(before).map(|(after, before)| after - before);
    Ok(counted.unwrap_or(start.elapsed() - paused))
}

/// The time that this thread has been running, where the system tells. Unlike the clock, that
/// leaves out the turns which a software adapter takes on the same cores.
fn thread_time() -> Option<Duration> {
    let figures = std::fs::read_to_string("/proc/thread-self/schedstat").ok()?;
    figures.split(' ').next()?.parse().ok().map(Duration::from_nanos)
}
