//! Meshes that are past a device's limits.

use bevy_autolod::{Backend, Gpu, Level, Method, Simplifier, Target, TriangleMesh};
use glam::Vec3;

use crate::support::{
    assert_lands, assert_sound, faces, floats, largest_distance, nonempty_chain, on_gpu, positions,
    shapes,
};

/// About 4,500 bare triangles fit.
const BINDING: u64 = 128 << 10;

fn on_small_gpu() -> Simplifier {
    static GPU: std::sync::LazyLock<Gpu> =
        std::sync::LazyLock::new(|| Gpu::request_within(BINDING).unwrap());
    Simplifier::default().with_backend(Backend::Gpu).with_gpu(GPU.clone())
}

/// On the unit sphere, the most triangles in a spot that holds 36 on average.
fn densest(level: &Level) -> usize {
    let all = positions(&level.mesh);
    let firsts: Vec<Vec3> =
        level.mesh.indices().iter().step_by(3).map(|&at| all[at as usize]).collect();
    let reach = 12.0 / (firsts.len() as f32).sqrt();
    let near = |centre: &Vec3| firsts.iter().filter(|at| at.distance(*centre) < reach).count();
    firsts.iter().map(near).max().unwrap()
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_ball_comes_out_closed_and_as_even_as_if_it_had_fitted() {
    let ball = shapes::icosphere(5);
    // The first never fits, and the others fit after one round and after two.
    for count in [10_000, 2_000, 200] {
        let target = Target::Triangles(count);
        let [chunked, whole] =
            [on_small_gpu(), on_gpu()].map(|on| on.simplify(&ball, target).unwrap());
        assert!(chunked.backend == Backend::Gpu && chunked.mesh != whole.mesh);
        assert_lands(&chunked, count);
        assert_sound(&ball, &chunked);
        let (own, usual) = (densest(&chunked), densest(&whole));
        assert!(own * 4 <= usual * 5, "at {count}: {own} triangles in a spot, beside {usual}");
        assert!(chunked.error < 1.5 * whole.error, "{} beside {}", chunked.error, whole.error);
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_chain_gains_no_seam_and_keeps_its_attributes() {
    let globe = shapes::globe(64);
    let [chunked, whole] = [on_small_gpu(), on_gpu()].map(|on| nonempty_chain(&on, &globe));
    assert_eq!(chunked.len(), whole.len());
    for (level, usual) in chunked.iter().zip(&whole) {
        assert_sound(&globe, level);
        let spare = |mesh: &TriangleMesh| mesh.positions().len() - mesh.triangle_count() / 2;
        assert!(spare(&level.mesh) * 2 <= spare(&usual.mesh) * 3, "vertices along seams");
        assert!(level.visible_error < 1.6 * usual.visible_error);
        let normals = floats::<Vec3>(&level.mesh, 0).iter().zip(positions(&level.mesh));
        normals.for_each(|(normal, at)| assert!(normal.dot(at.normalize()) > 0.9));
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn limits_regions_and_loose_parts_work_in_chunks() {
    let rock = shapes::rock(56, 1);
    let level = on_small_gpu().simplify(&rock, Target::MaxError(0.01)).unwrap();
    assert!(largest_distance(&rock, &level.mesh) <= 0.01 && level.mesh.triangle_count() < 4_000);

    let level =
        on_small_gpu().with_method(Method::Regions).simplify(&rock, Target::Triangles(3_000));
    assert_lands(level.as_ref().unwrap(), 3_000);
    assert_sound(&rock, &level.unwrap());

    let bush = shapes::leaves(6_000, 0.02, 1);
    let level = on_small_gpu().simplify(&bush, Target::Triangles(1_000)).unwrap();
    assert_lands(&level, 1_000);
    let area = |mesh| faces(mesh).map(Vec3::length).sum::<f32>();
    assert!(area(&level.mesh) > 0.3 * area(&bush), "the leaves that are left have grown");
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_chain_that_stalls_is_finished_on_the_cpu() {
    let sieve = shapes::punched(&shapes::rock(56, 1), 1);
    let levels = on_small_gpu().chain(&sieve).unwrap();
    let ends = [&levels[0], &levels[levels.len() - 1]].map(|level| (level.method, level.backend));
    assert_eq!(ends, [(Method::Tree, Backend::Gpu), (Method::Octree, Backend::Cpu)]);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn what_cannot_be_cut_is_refused_by_name() {
    let rock = shapes::rock(56, 1);
    let refusals = [
        on_small_gpu().progressive(&rock).err(),
        on_small_gpu().with_method(Method::Grid).simplify(&rock, Target::Ratio(0.1)).err(),
    ];
    for refusal in refusals {
        assert!(refusal.unwrap().to_string().contains("needs a buffer of"));
    }
}
