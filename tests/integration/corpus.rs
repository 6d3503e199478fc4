//! The promises on count, topology and error, on real scans and CAD parts.

use std::path::Path;

use bevy_autolod::{Simplifier, Target, TriangleMesh, formats::ply::Ply};

use crate::support::{assert_sound, distance::Surface, largest_distance, on_gpu};

const SURFACES: [&str; 8] =
    ["beetle", "bunny", "fandisk", "horse", "igea", "nefertiti", "ogre", "rocker_arm"];

fn surface(name: &str) -> TriangleMesh {
    let path =
        Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../shared/corpus/surfaces/{name}.ply"));
    Ply::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display())).mesh
}

fn check(simplifier: &Simplifier) {
    for name in SURFACES {
        let mesh = surface(name);
        for divisor in [10, 100] {
            let target = mesh.triangle_count() / divisor;
            let level = simplifier.simplify(&mesh, Target::Triangles(target)).unwrap();
            let count = level.mesh.triangle_count();
            println!("{name}: {count} of {target}");
            assert_sound(&mesh, &level);
            assert_eq!(level.reached_target, count <= target);
            // The beetle's holes and closed pockets alone take about 200 triangles.
            let most = if name == "beetle" { 210 } else { target };
            assert!(count <= most && count * 100 >= target * 98);
        }
    }
    for name in ["beetle", "fandisk", "rocker_arm"] {
        let mesh = surface(name);
        let limit = 0.004 * Surface::new(&mesh).diagonal();
        let level = simplifier.simplify(&mesh, Target::MaxError(limit as f32)).unwrap();
        let measured = largest_distance(&mesh, &level.mesh);
        assert!((0.5 * limit..=limit).contains(&measured), "{name}: {measured} of {limit}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn on_the_cpu() {
    check(&Simplifier::default());
}

#[test]
#[ignore = "needs the corpus and a GPU adapter"]
fn on_the_gpu() {
    check(&on_gpu());
}
