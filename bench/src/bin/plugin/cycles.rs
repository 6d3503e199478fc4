//! A leak check. It spawns, edits and despawns entities at every stage of their jobs, and compares
//! the counts of assets, entities, GPU buffers and heap bytes before and after.

use std::collections::VecDeque;

use bevy::{
    prelude::*,
    render::{
        RenderApp,
        mesh::RenderMesh,
        render_asset::RenderAssets,
        render_resource::PollType,
        renderer::{RenderDevice, RenderInstance},
    },
};
use bevy_autolod::{AutoLodEvent, LodChain, prelude::*};

use crate::{BenchResult, HEAP, apps};

/// Cycles before the first count, which fill pools and caches. A cycle is one frame.
const WARM_UP: usize = 1000;
/// Cycles between the two counts.
const CYCLES: usize = 10_000;
/// Entities alive at once. Each frame spawns one and despawns the oldest.
const ALIVE: usize = 24;

/// The labels of the counts, none of which may grow.
const COUNTED: [&str; 7] = [
    "meshes",
    "chains",
    "cached bytes",
    "entities",
    "render meshes",
    "render entities",
    "GPU buffers",
];

/// The number of jobs that have produced a chain.
#[derive(Resource, Default)]
struct FinishedJobs(usize);

pub fn run() -> BenchResult {
    let (finished, [(before, heap_before), (after, heap_after)]) = measure(true)?;
    let (_, [(_, control_before), (_, control_after)]) = measure(false)?;
    println!(
        "\n{CYCLES} cycles after {WARM_UP} to warm up, in which {finished} jobs ran to their end"
    );
    println!("{:<24}{:>10}{:>10}", "", "before", "after");
    for (name, (before, after)) in COUNTED.iter().zip(before.iter().zip(after)) {
        println!("{name:<24}{before:>10}{after:>10}");
    }
    println!("{:<24}{:>10}{:>10}", "heap, in KiB", heap_before >> 10, heap_after >> 10);
    println!(
        "{:<24}{:>10}{:>10}",
        "the same with no tags",
        control_before >> 10,
        control_after >> 10
    );
    match before.iter().zip(after).all(|(&before, after)| after <= before) {
        true => Ok(()),
        false => Err("something was left behind".into()),
    }
}

/// Returns the number of finished jobs, and the counts before and after. Without `is_tagged` no
/// entity has `AutoLod`, which gives a control.
fn measure(is_tagged: bool) -> Result<(usize, [ResourceCounts; 2]), Box<dyn std::error::Error>> {
    let mut app = apps::rendering();
    let count = |mut events: MessageReader<AutoLodEvent>, mut finished: ResMut<FinishedJobs>| {
        let is_ready = |event: &&AutoLodEvent| matches!(event, AutoLodEvent::Ready { .. });
        finished.0 += events.read().filter(is_ready).count();
    };
    app.init_resource::<FinishedJobs>().add_systems(Last, count);
    apps::spawn_camera(&mut app, UVec2::splat(32), Transform::IDENTITY);
    let material = app.world_mut().resource_mut::<Assets<StandardMaterial>>().add(Color::WHITE);

    // Bevy's own pools and our compiled shaders stay, so the count starts once they exist.
    let before = cycle(&mut app, WARM_UP, &material, is_tagged)?;
    app.insert_resource(FinishedJobs(0));
    let after = cycle(&mut app, CYCLES, &material, is_tagged)?;
    Ok((app.world().resource::<FinishedJobs>().0, [before, after]))
}

/// The value of each of [`COUNTED`], and the heap's bytes.
type ResourceCounts = ([usize; COUNTED.len()], usize);

/// Runs `cycles` frames of churn, despawns what is left, and counts once the app is idle.
fn cycle(
    app: &mut App,
    cycles: usize,
    material: &Handle<StandardMaterial>,
    is_tagged: bool,
) -> Result<ResourceCounts, Box<dyn std::error::Error>> {
    let shapes = [apps::rock(6), apps::rock(8)];
    let mut alive = VecDeque::new();
    for cycle in 0..cycles {
        let source = apps::add_mesh(app, apps::variant(&shapes[0], cycle));
        let backend = if cycle % 16 == 0 { Backend::Gpu } else { Backend::Cpu };
        let world = app.world_mut();
        let mut entity = world.spawn((
            Mesh3d(source.clone()),
            MeshMaterial3d(material.clone()),
            Transform::from_xyz(0.0, 0.0, -5.0 - (cycle % 7) as f32),
            AutoLod::default().with_backend(backend),
            LodSelection::default().with_cross_fade(cycle % 3 == 0),
        ));
        if !is_tagged {
            entity.remove::<AutoLod>();
        }
        alive.push_back((entity.id(), source, cycle + 1 + cycle % (ALIVE - 1)));
        for (_, source, _) in alive.iter().filter(|(.., edit_in)| *edit_in == cycle) {
            world
                .resource_mut::<Assets<Mesh>>()
                .insert(source, apps::variant(&shapes[1], cycle))?;
        }
        if alive.len() > ALIVE {
            alive.pop_front().map(|(entity, ..)| world.despawn(entity));
        }
        app.update();
    }
    for (entity, ..) in alive {
        app.world_mut().despawn(entity);
    }
    apps::settle(app)?;
    app.world().resource::<RenderDevice>().poll(PollType::wait_indefinitely())?;
    apps::settle(app)?;

    let (main, render) = (app.world(), app.sub_app(RenderApp).world());
    let report = render.resource::<RenderInstance>().generate_report().ok_or("no wgpu report")?;
    let counts = [
        main.resource::<Assets<Mesh>>().len(),
        main.resource::<Assets<LodChain>>().len(),
        apps::jobs(app).cache_stats().memory_bytes,
        main.entities().count_spawned() as usize,
        render.resource::<RenderAssets<RenderMesh>>().iter().count(),
        render.entities().count_spawned() as usize,
        report.hub.buffers.num_allocated,
    ];
    Ok((counts, HEAP.current_usage()))
}
