//! What the GPU back end asks of a device: that meshes share batches without affecting each other,
//! that a chain takes few round trips, and that no thread runs unbounded.

use bevy_autolod::{
    Attribute, Backend, Gpu, Level, Method, Role, Simplifier, Step, Target, TriangleMesh,
};

use crate::support::{assert_sound, largest_distance, on_gpu, poll_until, shapes};

/// The tests that count costs need the device to themselves.
fn on_own_gpu() -> (Gpu, Simplifier) {
    let gpu = Gpu::request().unwrap();
    (gpu.clone(), Simplifier::default().with_backend(Backend::Gpu).with_gpu(gpu))
}

/// Starts all chains, and then steps them in turn.
fn chains_together(simplifier: &Simplifier, meshes: &[TriangleMesh]) -> Vec<Vec<Level>> {
    let mut jobs: Vec<_> =
        meshes.iter().map(|mesh| (simplifier.start_chain(mesh).unwrap(), None)).collect();
    poll_until("the ends of the jobs", || {
        for (job, levels) in jobs.iter_mut().filter(|(_, levels)| levels.is_none()) {
            if let Step::Done(done) = job.step().unwrap() {
                *levels = Some(done);
            }
        }
        jobs.iter().all(|(_, levels)| levels.is_some()).then_some(())
    });
    jobs.into_iter().filter_map(|(_, levels)| levels).collect()
}

/// Meshes of unlike sizes, channels and topology, with attributes and without.
fn unlike_meshes() -> Vec<TriangleMesh> {
    let bare = [
        shapes::rock(14, 1),
        shapes::joined(&[shapes::rock(8, 2), shapes::leaves(60, 0.05, 1)]),
        shapes::book(10, 1),
        shapes::block(glam::Vec3::ZERO, glam::Vec3::ONE),
        shapes::leaves(150, 0.1, 2),
        shapes::punched(&shapes::torus(10, 0.2), 1),
    ];
    let coloured = bare.iter().zip([1, 2, 3, 4].into_iter().cycle()).map(|(mesh, width)| {
        let values = mesh.positions().iter().flat_map(|at| at.iter().cycle().take(width));
        let values = values.map(|value| (3.0 * value).sin()).collect();
        mesh.clone().with_attribute(Attribute::blended(Role::Other, width, values))
    });
    coloured.chain([shapes::globe(12)]).chain(bare.clone()).collect()
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_mesh_gets_the_same_levels_alone_and_in_a_batch() {
    let meshes = unlike_meshes();
    for simplifier in [
        on_gpu(),
        on_gpu().with_method(Method::Regions).with_levels([0.7, 0.4].map(Target::Ratio)),
        on_gpu().with_levels([Target::MaxError(0.02)]),
    ] {
        let alone: Vec<_> = meshes.iter().map(|mesh| simplifier.chain(mesh).unwrap()).collect();
        assert!(alone.iter().flatten().count() >= meshes.len() / 2);
        for (index, (alone, together)) in
            alone.iter().zip(chains_together(&simplifier, &meshes)).enumerate()
        {
            assert!(*alone == together, "mesh {index} with {simplifier:?}");
        }
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn many_chains_cost_the_dispatches_and_round_trips_of_one() {
    let (gpu, simplifier) = on_own_gpu();
    let costs_of = |count: usize| {
        let meshes = vec![shapes::globe(16); count];
        let (chains, costs) = gpu.costs_of(|| chains_together(&simplifier, &meshes));
        assert!(chains.iter().all(|chain| chain.len() >= 4 && *chain == chains[0]));
        (costs.dispatches, costs.round_trips)
    };
    let (one, many) = (costs_of(1), costs_of(12));
    assert!(one == many && many.1 <= 2, "{many:?} for {one:?}");
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_chain_reads_back_little_more_than_its_levels() {
    let (gpu, simplifier) = on_own_gpu();
    let (chain, costs) = gpu.costs_of(|| simplifier.chain(&shapes::globe(70)).unwrap());
    // A position, a normal and a UV take 32 bytes.
    let size =
        |level: &Level| 32 * level.mesh.positions().len() + size_of_val(level.mesh.indices());
    let ratio = costs.downloaded as f64 / chain.iter().map(size).sum::<usize>() as f64;
    assert!(ratio <= 1.5 && costs.round_trips <= 2, "{ratio} in {} trips", costs.round_trips);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn close_listed_levels_are_all_made_in_one_go() {
    let (gpu, simplifier) = on_own_gpu();
    let listed = simplifier.with_levels([0.9, 0.8, 0.7, 0.6].map(Target::Ratio));
    let mesh = shapes::globe(24);
    let (chain, costs) = gpu.costs_of(|| listed.chain(&mesh).unwrap());
    // Levels that the host had made would not have been read back.
    let indices: usize = chain.iter().map(|level| size_of_val(level.mesh.indices())).sum();
    assert!(chain.len() == 4 && costs.downloaded as usize > 3 * indices && costs.round_trips <= 2);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_cancelled_job_leaves_the_rest_of_its_batch_whole() {
    let (mesh, simplifier) = (shapes::globe(16), on_gpu());
    let [mut cancelled, mut kept] = [(); 2].map(|()| simplifier.start_chain(&mesh).unwrap());
    for _ in 0..3 {
        assert!([&mut cancelled, &mut kept].map(|job| job.step()).iter().all(Result::is_ok));
    }
    drop(cancelled);
    assert!(crate::support::run_job(&mut kept).0 == simplifier.chain(&mesh).unwrap());
}

#[test]
#[ignore = "needs a GPU adapter"]
fn what_would_take_a_thread_too_long_is_left_to_the_host() {
    let (gpu, simplifier) = on_own_gpu();
    let tube = shapes::tube(10_000, 2, 1.0, 2.0);
    let run = |target| {
        let (level, costs) = gpu.costs_of(|| simplifier.simplify(&tube, target).unwrap());
        // The budget was used up, and held.
        assert!((14_000..=16_000).contains(&costs.most_iterations), "{}", costs.most_iterations);
        assert_sound(&tube, &level);
        level
    };
    let coarse = run(Target::Triangles(32));
    let measured = largest_distance(&tube, &coarse.mesh) as f32;
    assert!((coarse.error / measured - 1.0).abs() < 0.1, "{} for {measured}", coarse.error);

    let limited = run(Target::MaxError(0.02));
    assert!(limited.mesh.triangle_count() <= 100, "{}", limited.mesh.triangle_count());
    assert!(largest_distance(&tube, &limited.mesh) <= 0.02);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn the_selection_errors_from_the_devices_matches_are_those_of_the_cpu() {
    let globe = shapes::globe(24);
    let swell =
        globe.positions().iter().flat_map(|at| at.map(|own| 0.3 * own * (4.0 * at[0]).sin()));
    let morphed =
        globe.clone().with_attribute(Attribute::blended(Role::Displacement, 3, swell.collect()));
    let mut compared = 0;
    for mesh in unlike_meshes().into_iter().chain([globe, morphed]) {
        let [on_gpu, on_cpu] =
            [on_gpu(), Simplifier::default()].map(|own| own.chain(&mesh).unwrap());
        // Rounding may part the two chains, and then their errors too.
        let is_alike = |(own, other): &(&Level, &Level)| own.mesh.indices() == other.mesh.indices();
        for (own, other) in on_gpu.iter().zip(&on_cpu).take(4).take_while(is_alike) {
            // The level's own samples lie elsewhere on the two back ends.
            let ratio = own.selection_error / other.selection_error;
            assert!((0.8..1.25).contains(&ratio), "{ratio} at {}", own.mesh.triangle_count());
            compared += 1;
        }
    }
    assert!(compared >= 10, "only {compared} levels were alike");
}
