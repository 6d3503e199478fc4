//! Tests that the selection error follows what would show in a picture, where the Hausdorff
//! distance does not.

use bevy_autolod::{Attribute, Level, Role, Simplifier, Target, TriangleMesh};
use glam::Vec3;

use crate::support::{moved, nonempty_chain, on_each_backend, positions, shapes};

on_each_backend!(
    it_never_falls_and_scales_with_the_mesh,
    a_lost_twig_does_not_hold_back_the_rest,
    a_speck_that_no_sample_meets_still_counts,
    changes_of_normals_colours_and_uvs_count,
    motion_counts,
    thinned_foliage_counts_by_its_grain,
);

fn it_never_falls_and_scales_with_the_mesh(simplifier: Simplifier) {
    let errors = |scale: f32| -> Vec<f32> {
        let chain = nonempty_chain(&simplifier, &moved(&shapes::rock(32, 1), |_, at| at * scale));
        chain.iter().map(|level| level.selection_error / scale).collect()
    };
    let unit = errors(1.0);
    assert!(unit[0] > 0.0 && unit.is_sorted() && unit[0] < 0.1 * unit[unit.len() - 1], "{unit:?}");
    assert_eq!(unit, errors(1024.0));
}

fn a_lost_twig_does_not_hold_back_the_rest(simplifier: Simplifier) {
    let rock = shapes::rock(32, 1);
    let twig = moved(&shapes::tube(4, 8, 0.0005, 1.0), |_, at| at + Vec3::X * 2.0);
    let [plain, twigged] = [rock.clone(), shapes::joined(&[rock, twig])].map(|mesh| {
        simplifier.clone().with_levels([Target::Triangles(1000)]).chain(&mesh).unwrap().remove(0)
    });
    assert!(twigged.error > 20.0 * plain.error, "the twig must be gone");
    assert!(twigged.selection_error < 2.0 * plain.selection_error, "{twigged:?}");
}

fn a_speck_that_no_sample_meets_still_counts(simplifier: Simplifier) {
    // On a grid of a power of two, the samples would fall between triangles, where the speck lies.
    let floor = shapes::sheet(17, 17, |uv| uv.extend(0.0));
    let speck = shapes::sheet(1, 1, |uv| (0.002 * uv + 0.5).extend(0.01));
    let mesh = shapes::joined(&[floor, speck]);
    let locks = positions(&mesh).iter().map(|at| at.z == 0.0).collect();
    let level = simplifier.simplify(&mesh.with_locks(locks), Target::Triangles(578)).unwrap();
    let ratio = level.selection_error / level.visible_error;
    assert!(level.reached_target && (0.1..0.5).contains(&ratio), "{ratio}");
}

/// A flat square with a rippling attribute, reduced to 300 triangles.
fn rippled(
    simplifier: &Simplifier,
    role: Role,
    weight: f32,
    value: fn(Vec3, f32) -> Vec3,
) -> Level {
    let flat = shapes::sheet(48, 48, |uv| uv.extend(0.0));
    let ripple = |at: &Vec3| value(*at, (40.0 * at.x).sin() * (40.0 * at.y).sin()).to_array();
    let attribute = Attribute::blended(role, 3, positions(&flat).iter().flat_map(ripple).collect());
    let mesh = flat.with_attribute(attribute.with_weight(weight));
    let simplifier = simplifier.clone().with_locked_border(true);
    let level = simplifier.simplify(&mesh, Target::Triangles(300)).unwrap();
    assert!(level.error < 1e-3, "only the attribute changes: {}", level.error);
    level
}

fn changes_of_normals_colours_and_uvs_count(simplifier: Simplifier) {
    let check = |role, value| {
        let [counted, ignored] = [1.0, 0.0].map(|weight| rippled(&simplifier, role, weight, value));
        assert!(counted.selection_error > 0.005, "{role:?}: {}", counted.selection_error);
        assert!(ignored.selection_error < 1e-4, "{role:?}");
    };
    check(Role::Normal, |_, ripple| Vec3::new(0.5 * ripple, 0.0, 1.0).normalize());
    check(Role::Color, |_, ripple| Vec3::splat(0.5 + 0.5 * ripple));
    check(Role::TexCoord, |at, ripple| at + Vec3::X * 0.02 * ripple);
}

fn motion_counts(simplifier: Simplifier) {
    let level = rippled(&simplifier, Role::Displacement, 1.0, |_, ripple| Vec3::Z * 0.02 * ripple);
    assert!(level.selection_error > 0.01, "{}", level.selection_error);
}

fn thinned_foliage_counts_by_its_grain(simplifier: Simplifier) {
    let halved = |mesh: TriangleMesh| nonempty_chain(&simplifier, &mesh).remove(0);
    let [fine, coarse] = [(4000, 0.05), (250, 0.2)].map(|(count, side)| {
        let level = halved(shapes::leaves(count, side, 1));
        assert!((0.2 * side..side).contains(&level.selection_error), "{}", level.selection_error);
        level
    });
    assert!(
        fine.selection_error < 0.3 * fine.error && fine.selection_error < coarse.selection_error
    );
}
