//! `--parts growth`: times shapes that defeat a closest-point search or the link condition, at two
//! sizes. Where the time is linear, the last column is about 1.

use std::error::Error;

use bevy_autolod::{Simplifier, SimplifyError, Target, TriangleMesh};

use crate::{best_of, shapes};

/// A label, a mesh for each size, and a target. With no target it is the default chain.
type Case = (&'static str, fn(u32) -> TriangleMesh, Option<Target>);

const CASES: [Case; 5] = [
    ("road, chain", |size| shapes::road(5000 * size * size), None),
    ("hair, within 0.03", |size| shapes::hair(1000 * size * size), Some(Target::MaxError(0.03))),
    (
        "cone, within 0.01",
        |size| shapes::cone(5000 * size * size, 1.0),
        Some(Target::MaxError(0.01)),
    ),
    ("hills, to 10%", |size| shapes::hills(71 * size, 1), Some(Target::Ratio(0.1))),
    (
        "the same, mixed winding",
        |size| shapes::with_mixed_winding(&shapes::hills(71 * size, 1)),
        Some(Target::Ratio(0.1)),
    ),
];

pub fn run(repeat: u32) -> Result<(), Box<dyn Error>> {
    println!(
        "{:<26}{:>12}{:>12}{:>24}",
        "ms on the CPU", "10,000", "90,000", "time for a triangle"
    );
    for (label, mesh_of, target) in CASES {
        let time = |size: u32| -> Result<f64, SimplifyError> {
            let (mesh, simplifier) = (mesh_of(size), Simplifier::default());
            let (outcome, time) = best_of(repeat, || match target {
                Some(target) => simplifier.simplify(&mesh, target).map(drop),
                None => simplifier.chain(&mesh).map(drop),
            });
            outcome.map(|()| time.as_secs_f64() * 1e3)
        };
        let (small, large) = (time(1)?, time(3)?);
        println!("{label:<26}{small:>12.1}{large:>12.1}{:>23.2}x", large / (9.0 * small));
    }
    Ok(())
}
