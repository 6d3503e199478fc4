//! Draws the `world` example with its shadows, without the tag and with it.

#[allow(dead_code, unused_imports, reason = "the example animates it")]
#[path = "../../../../examples/world/scene/mod.rs"]
mod scene;

use std::path::Path;

use bevy::prelude::*;
use bevy_autolod::prelude::*;

use crate::{
    BenchResult, apps, pictures,
    view::{SIZE, Views},
};

pub fn run(out: Option<&Path>) -> BenchResult {
    let mut app = apps::rendering();
    let root = scene::spawn(app.world_mut());
    apps::settle(&mut app)?;
    let target = apps::spawn_camera(&mut app, SIZE, Transform::IDENTITY);
    let camera = app.world_mut().query_filtered::<Entity, With<Camera>>().single(app.world())?;
    app.world_mut().entity_mut(camera).insert((scene::lens(), scene::fog()));
    println!("\nThe world example (targets: a tenth of the triangles, a third of the time)");
    println!("{:<10}{:>12}{:>16}{:>12}", "", "in view", "in shadow maps", "frame, ms");
    let mut results = Vec::new();
    for name in ["no tag", "scenery"] {
        if name == "scenery" {
            pictures::set_cameras_active(&mut app, false);
            app.world_mut().entity_mut(root).insert(AutoLod::scenery());
            apps::settle(&mut app)?;
            pictures::set_cameras_active(&mut app, true);
        }
        let views = Views::draw(&mut app, &target, &[scene::tour(0.0)])?;
        let times = (0..3).map(|_| apps::milliseconds(|| pictures::draw_frame(&mut app)));
        let [time, ..] = apps::percentiles(times.collect());

        let count = |counter: scene::DrawCounter| counter.count().map(|(_, triangles)| triangles);
        let [in_view, in_shadows] = app.world_mut().run_system_cached(count)?;
        println!("{name:<10}{in_view:>12}{in_shadows:>16}{time:>12.0}");
        results.push((views, (in_view + in_shadows) as f64, time));
    }
    let [(off, all, slow), (on, kept, fast)] = &results[..] else { unreachable!() };
    println!(
        "{:.1}% of the triangles, {:.2} of the time, and {:.1}% of the blocks change",
        100.0 * kept / all,
        fast / slow,
        on.beside(off)[1]
    );
    let both = pictures::in_grid(&[off.pictures[0].clone(), on.pictures[0].clone()], 1);
    out.map_or(Ok(()), |out| pictures::save(both, &out.join("world.png")))
}
