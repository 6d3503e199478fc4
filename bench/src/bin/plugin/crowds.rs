//! Measures very many siblings under one tag: what one more spawn costs among meshes that all
//! overlap, and how long LOD nodes of one name take to be ready.

use bevy::prelude::*;
use bevy_autolod::{AutoLodDiagnosticsPlugin, prelude::*};

use crate::{BenchResult, apps};

/// Frames timed in each case.
const FRAMES: usize = 50;
const PAIRS: usize = 1000;

pub fn run() -> BenchResult {
    println!("\nOur systems among overlapping siblings, in milliseconds a frame (medians)");
    println!("{:>9}{:>10}{:>10}{:>10}", "siblings", "at rest", "a spawn", "a despawn");
    for siblings in [200, 1000, 5000, 20_000] {
        let [rest, spawn, despawn] = among_siblings(siblings)?;
        println!("{siblings:>9}{rest:>10.3}{spawn:>10.3}{despawn:>10.3}");
    }
    println!("\n{PAIRS} sibling pairs named Tree_LOD0 and Tree_LOD1 are ready after");
    for (label, spacing) in [("in a row", 3.0), ("at one origin", 0.0)] {
        println!("{:>9.0} ms {label}", named_pairs(spacing)?);
    }
    Ok(())
}

fn app_with_root() -> (App, Entity) {
    let mut app = apps::headless(AutoLodPlugin::default());
    app.add_plugins(AutoLodDiagnosticsPlugin::default());
    app.world_mut().spawn(Camera3d::default());
    let root = (AutoLod::default(), Transform::IDENTITY, Visibility::default());
    let root = app.world_mut().spawn(root).id();
    (app, root)
}

fn among_siblings(siblings: usize) -> Result<[f64; 3], Box<dyn std::error::Error>> {
    let ((mut app, root), rock) = (app_with_root(), apps::rock(4));
    let spawn = |app: &mut App, number: usize| {
        let mesh = apps::add_mesh(app, apps::variant(&rock, number));
        app.world_mut().spawn((Mesh3d(mesh), ChildOf(root))).id()
    };
    let entities: Vec<_> = (0..siblings).map(|number| spawn(&mut app, number)).collect();
    let mut median_of = |change: &dyn Fn(&mut App, usize)| {
        let times = (0..FRAMES).map(|frame| {
            apps::settle(&mut app)?;
            change(&mut app, frame);
            app.update();
            Ok(apps::plugin_time(&app))
        });
        let times: Result<Vec<_>, Box<dyn std::error::Error>> = times.collect();
        times.map(|times| apps::percentiles(times)[0])
    };
    Ok([
        median_of(&|_, _| {})?,
        median_of(&|app, frame| _ = spawn(app, siblings + frame))?,
        median_of(&|app, frame| _ = app.world_mut().despawn(entities[frame]))?,
    ])
}

fn named_pairs(spacing: f32) -> Result<f64, Box<dyn std::error::Error>> {
    let (mut app, root) = app_with_root();
    for (level, rows) in [32, 8].into_iter().enumerate() {
        let mesh = Mesh3d(apps::add_mesh(&mut app, apps::rock(rows)));
        let name = Name::new(format!("Tree_LOD{level}"));
        app.world_mut().spawn_batch((0..PAIRS).map(|pair| {
            let place = Transform::from_xyz(0.0, 0.0, -spacing * pair as f32);
            (name.clone(), mesh.clone(), place, ChildOf(root))
        }));
    }
    let mut outcome = Ok(());
    let time = apps::milliseconds(|| outcome = apps::settle(&mut app));
    outcome.map(|()| time)
}
