//! Tests of `with_exact_error(false)`: the same levels, with a bound in place of the measured
//! distance.

use bevy_autolod::{Attribute, Level, Method, Role, Simplifier, Target, TriangleMesh};
use glam::Vec3;

use crate::{
    far_levels::brick_wall,
    support::{largest_distance, moved, shapes},
};

/// Checks that the chains of both settings differ only in their errors, and that no bound is below
/// the measured distance. Returns each level's bound over that distance.
pub fn bound_ratios(simplifier: &Simplifier, mesh: &TriangleMesh) -> Vec<f32> {
    let [bounded, exact] = [false, true]
        .map(|is_exact| simplifier.clone().with_exact_error(is_exact).chain(mesh).unwrap());
    assert_eq!(bounded.len(), exact.len());
    let ratio = |(bounded, exact): (&Level, &Level)| {
        let count = exact.mesh.triangle_count();
        assert!(bounded.mesh == exact.mesh, "at {count}");
        assert_eq!(bounded.selection_error, exact.selection_error, "at {count}");
        for (bound, measured) in
            [(bounded.error, exact.error), (bounded.visible_error, exact.visible_error)]
        {
            assert!(bound >= measured, "{bound} is under {measured} at {count} triangles");
        }
        bounded.error / exact.error
    };
    bounded.iter().zip(&exact).map(ratio).collect()
}

/// Nine in ten are at most 2, and most are above 1, as they would not be if both were measured.
pub fn assert_typically_within_twice(mut ratios: Vec<f32>) {
    ratios.sort_by(f32::total_cmp);
    let (median, high) = (ratios[ratios.len() / 2], ratios[ratios.len() * 9 / 10]);
    assert!(median > 1.0 && high <= 2.0, "{median} and {high}");
}

/// Two posts with thin ropes between them, whose ends stay near the posts when they vanish.
fn ropes() -> TriangleMesh {
    let post =
        |y: f32| moved(&shapes::cube(6), |_, at| at * Vec3::new(1.0, 0.1, 1.0) + y * Vec3::Y);
    let rope = |index: u32| {
        let offset = Vec3::new(shapes::noise(1, index), 0.0, shapes::noise(2, index));
        moved(&shapes::tube(3, 2, 0.001, 4.0), |_, at| at + 0.4 * offset)
    };
    shapes::joined(&[post(0.0), post(4.0)].into_iter().chain((0..12).map(rope)).collect::<Vec<_>>())
}

#[test]
fn the_bound_is_never_below_the_measured_distance_and_typically_within_twice_it() {
    let plane = shapes::sheet(40, 40, |uv| uv.extend(0.0));
    let mut meshes = vec![
        brick_wall(),
        ropes(),
        shapes::globe(30),
        shapes::cube(12),
        shapes::cone(200, 1.0),
        shapes::road(300),
        shapes::hair(100),
    ];
    let rock = shapes::rock(24, 1);
    let ripple =
        rock.positions().iter().flat_map(|[x, y, _]| [0.0, 0.0, 0.2 * (5.0 * x * y).sin()]);
    meshes.push(rock.clone().with_attribute(Attribute::blended(
        Role::Displacement,
        3,
        ripple.collect(),
    )));
    for seed in 1..=6 {
        let rock = shapes::rock(24, seed);
        meshes.extend([
            shapes::hills(30, seed),
            shapes::punched(&plane, seed),
            shapes::punched(&rock, seed),
            shapes::book(12, seed),
            shapes::leaves(200, 0.05, seed),
            moved(&rock, |_, at| at * Vec3::new(1.0, 0.01, 1.0)),
            rock,
        ]);
    }
    let ratios = meshes.iter().flat_map(|mesh| bound_ratios(&Simplifier::default(), mesh));
    assert_typically_within_twice(ratios.collect());
}

#[test]
fn the_bound_is_above_the_true_distance_where_holes_close() {
    let mesh = shapes::punched(&shapes::sheet(30, 30, |uv| uv.extend(0.0)), 1);
    let chain = Simplifier::default().with_exact_error(false).chain(&mesh).unwrap();
    assert!(chain.len() >= 3);
    for level in chain {
        let distance = largest_distance(&mesh, &level.mesh);
        assert!(f64::from(level.error) >= distance, "{} is under {distance}", level.error);
    }
}

#[test]
fn every_method_and_listed_targets_keep_their_levels() {
    let mesh = shapes::globe(24);
    for method in [Method::Tree, Method::Regions, Method::Vertices, Method::Grid, Method::Octree] {
        let halving = Simplifier::default().with_method(method);
        assert!(bound_ratios(&halving, &mesh).len() >= 3, "{method:?}");
        let listed = halving.with_levels([0.4, 0.1].map(Target::Ratio));
        assert_eq!(bound_ratios(&listed, &mesh).len(), 2, "{method:?}");
    }
}

#[test]
fn a_pose_whose_area_overflows_ends_with_levels() {
    let rock = shapes::rock(16, 1);
    let leaps = (0..3 * rock.positions().len() as u32).map(|at| 1e20 * shapes::noise(1, at));
    let mesh = rock.with_attribute(Attribute::blended(Role::Displacement, 3, leaps.collect()));
    let level = Simplifier::default().with_exact_error(false).simplify(&mesh, Target::Ratio(0.5));
    assert!(level.unwrap().mesh.triangle_count() > 0);
}

#[test]
fn an_error_limit_is_measured_either_way() {
    let (mesh, target) = (shapes::rock(24, 1), Target::MaxError(0.02));
    let bounded = Simplifier::default().with_exact_error(false).simplify(&mesh, target).unwrap();
    assert!(bounded.error <= 0.02 && bounded.mesh.triangle_count() < mesh.triangle_count());
    assert!(bounded == Simplifier::default().simplify(&mesh, target).unwrap());
}

#[test]
#[cfg(feature = "gpu")]
#[ignore = "needs a GPU adapter"]
fn the_gpu_keeps_its_levels_too() {
    assert!(bound_ratios(&crate::support::on_gpu(), &shapes::globe(24)).len() >= 3);
}
