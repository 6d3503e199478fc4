//! `--parts device`: counts what each method asks of a GPU (submissions, dispatches, round trips
//! and bytes), and times each kernel with timestamp queries.

use std::{cmp::Reverse, error::Error, time::Duration};

use bevy_autolod::{Backend, Gpu, Method, Simplifier, Target};

use crate::{best_of, models::NamedMesh};

/// How many kernels are listed for each job.
const SLOWEST_KERNELS: usize = 10;

pub fn costs(meshes: impl Iterator<Item = NamedMesh>, gpu: &Gpu) -> Result<(), Box<dyn Error>> {
    let on_gpu = Simplifier::default().with_backend(Backend::Gpu).with_gpu(gpu.clone());
    let tenth = [Target::Ratio(0.1)];
    let jobs = [Method::Tree, Method::Regions, Method::Grid, Method::Octree].map(|method| {
        (format!("{method:?} to 10%"), on_gpu.clone().with_method(method).with_levels(tenth))
    });
    for model in meshes {
        let (name, mesh) = model?;
        let per_triangle = |bytes: u64| bytes as f64 / mesh.triangle_count() as f64;
        println!("{name}: {} triangles. Bytes are for each.", mesh.triangle_count());
        for (label, simplifier) in &jobs {
            // The first run also compiles the shaders.
            simplifier.chain(&mesh)?;
            let ((levels, costs), time) = best_of(1, || gpu.costs_of(|| simplifier.chain(&mesh)));
            println!(
                "\n{label}: {} levels, {} submissions, {} dispatches, {} round trips",
                levels?.len(),
                costs.submissions,
                costs.dispatches,
                costs.round_trips,
            );
            println!(
                "  bytes: {:.1} up, {:.1} down, {:.1} on the device",
                per_triangle(costs.uploaded),
                per_triangle(costs.downloaded),
                per_triangle(costs.peak_memory),
            );
            let mut kernels: Vec<_> = costs.kernels.into_iter().collect();
            kernels.sort_by_key(|(_, time)| Reverse(*time));
            let in_kernels: Duration = kernels.iter().map(|(_, time)| *time).sum();
            match kernels.is_empty() {
                true => println!("  {time:.1?} in all; the adapter has no timestamp queries"),
                false => println!("  {time:.1?} in all, {in_kernels:.1?} in kernels"),
            }
            let (job, time) = best_of(3, || simplifier.start_chain(&mesh).map(drop));
            job?;
            println!("  {time:.1?} to start: the host checks and welds");
            for (kernel, time) in kernels.iter().take(SLOWEST_KERNELS) {
                println!("  {kernel:<28}{:>9.2} ms", time.as_secs_f64() * 1e3);
            }
        }
    }
    Ok(())
}
