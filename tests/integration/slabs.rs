//! Tests of edge collapse on a mesh too large for the GPU's buffers. The mesh is cut into slabs
//! that are reduced one at a time with their borders locked, and the cuts must not show in the
//! result.

use bevy_autolod::{Backend, Gpu, Level, Method, Simplifier, Target, TriangleMesh};
use glam::Vec3;

use crate::support::{
    assert_just_under, assert_sound, assert_valid, faces, floats, largest_distance, nonempty_chain,
    on_gpu, positions, shapes,
};

/// The small device's limit on a storage binding. About 4,500 triangles without attributes fit.
const MAX_BINDING_BYTES: u64 = 128 << 10;

fn on_small_gpu() -> Simplifier {
    static GPU: std::sync::LazyLock<Gpu> =
        std::sync::LazyLock::new(|| Gpu::request_within(MAX_BINDING_BYTES).unwrap());
    Simplifier::default().with_backend(Backend::Gpu).with_gpu(GPU.clone())
}

/// On the unit sphere, the most triangles in any disc of a size that holds 36 on average.
fn densest(level: &Level) -> usize {
    let all = positions(&level.mesh);
    let firsts: Vec<Vec3> =
        level.mesh.indices().iter().step_by(3).map(|&at| all[at as usize]).collect();
    let radius = 12.0 / (firsts.len() as f32).sqrt();
    let near = |centre: &Vec3| firsts.iter().filter(|at| at.distance(*centre) < radius).count();
    firsts.iter().map(near).max().unwrap()
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_ball_comes_out_closed_and_as_even_as_if_it_had_fitted() {
    let ball = shapes::icosphere(5);
    // The first count never fits the device. The others fit after one round of slabs, and two.
    for count in [10_000, 2_000, 200] {
        let target = Target::Triangles(count);
        let [in_slabs, whole] =
            [on_small_gpu(), on_gpu()].map(|on| on.simplify(&ball, target).unwrap());
        assert!(in_slabs.backend == Backend::Gpu && in_slabs.mesh != whole.mesh);
        assert_just_under(&in_slabs, count);
        assert_sound(&ball, &in_slabs);
        let (own, usual) = (densest(&in_slabs), densest(&whole));
        assert!(own * 4 <= usual * 5, "at {count}: {own} triangles in a disc, against {usual}");
        assert!(in_slabs.error < 1.5 * whole.error, "{} against {}", in_slabs.error, whole.error);
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_chain_gains_no_seam_and_keeps_its_attributes() {
    let globe = shapes::globe(64);
    let [in_slabs, whole] = [on_small_gpu(), on_gpu()].map(|on| nonempty_chain(&on, &globe));
    // The last level is on the edge of looking right, and may fall either way.
    assert!(in_slabs.len().abs_diff(whole.len()) <= 1);
    for (level, usual) in in_slabs.iter().zip(&whole) {
        assert_sound(&globe, level);
        let seam_vertices =
            |mesh: &TriangleMesh| mesh.positions().len() - mesh.triangle_count() / 2;
        assert!(
            seam_vertices(&level.mesh) * 2 <= seam_vertices(&usual.mesh) * 3,
            "vertices along seams"
        );
        assert!(level.visible_error < 1.6 * usual.visible_error);
        let normals = floats::<Vec3>(&level.mesh, 0).iter().zip(positions(&level.mesh));
        normals.for_each(|(normal, at)| assert!(normal.dot(at.normalize()) > 0.9));
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn error_limits_regions_and_foliage_work_in_slabs() {
    let rock = shapes::rock(56, 1);
    let level = on_small_gpu().simplify(&rock, Target::MaxError(0.01)).unwrap();
    assert!(largest_distance(&rock, &level.mesh) <= 0.01 && level.mesh.triangle_count() < 4_000);

    let level =
        on_small_gpu().with_method(Method::Regions).simplify(&rock, Target::Triangles(3_000));
    assert_just_under(level.as_ref().unwrap(), 3_000);
    assert_sound(&rock, &level.unwrap());

    let bush = shapes::leaves(6_000, 0.02, 1);
    let level = on_small_gpu().simplify(&bush, Target::Triangles(1_000)).unwrap();
    assert_just_under(&level, 1_000);
    let area = |mesh| faces(mesh).map(Vec3::length).sum::<f32>();
    assert!(area(&level.mesh) > 0.3 * area(&bush), "the leaves that are left have grown");
}

#[test]
#[ignore = "needs a GPU adapter"]
fn holes_close_in_slabs_too() {
    let sieve = shapes::punched(&shapes::rock(56, 1), 1);
    let levels = on_small_gpu().chain(&sieve).unwrap();
    assert!(levels.iter().all(|level| level.backend == Backend::Gpu));
    assert!(levels[levels.len() - 1].mesh.triangle_count() < 100);
    levels.iter().for_each(|level| _ = assert_valid(&sieve, level));
}

#[test]
#[ignore = "needs a GPU adapter"]
fn work_that_cannot_run_in_slabs_is_refused_by_name() {
    let rock = shapes::rock(56, 1);
    let refusals = [
        on_small_gpu().progressive(&rock).err(),
        on_small_gpu().with_method(Method::Grid).simplify(&rock, Target::Ratio(0.1)).err(),
    ];
    for refusal in refusals {
        assert!(refusal.unwrap().to_string().contains("needs a buffer of"));
    }
}
