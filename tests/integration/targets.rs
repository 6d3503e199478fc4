//! Tests of each kind of target and setting, and of chains and jobs, on meshes for which the right
//! answer is known.

use bevy_autolod::{Simplifier, Target, TriangleMesh};
use glam::{Vec2, Vec3};

use crate::support::{
    assert_sound, assert_valid, is_clustered, keeping_topology, largest_distance, on_each_backend,
    on_each_clustering, on_each_independent_set, run_job, shapes, topology::Topology,
};

on_each_backend!(
    a_flat_square_keeps_its_outline,
    a_thin_plate_keeps_its_rim,
    a_vertex_target_counts_vertices_split_at_seams,
    a_target_above_the_count_changes_no_position,
    a_torus_stops_where_topology_forbids_and_says_so,
    non_manifold_edges_reduce_with_their_sheets,
    a_threshold_set_by_hand_trades_passes_for_error,
    a_chain_halves_while_it_looks_right,
    a_chain_follows_its_list_of_targets,
    a_job_takes_many_steps,
    the_size_of_a_model_changes_nothing,
    a_high_valence_point_is_no_obstacle,
    faces_wound_backwards_are_no_obstacle,
    a_stray_vertex_changes_nothing,
    a_far_component_does_not_make_the_error_vanish,
);
on_each_independent_set!(
    a_flat_square_keeps_its_outline,
    a_vertex_target_counts_vertices_split_at_seams,
    a_target_above_the_count_changes_no_position,
    a_torus_stops_where_topology_forbids_and_says_so,
    a_chain_halves_while_it_looks_right,
    a_chain_follows_its_list_of_targets,
    a_job_takes_many_steps,
    the_size_of_a_model_changes_nothing,
    a_high_valence_point_is_no_obstacle,
    a_stray_vertex_changes_nothing,
    a_far_component_does_not_make_the_error_vanish;
    non_manifold_edges_reduce_with_their_sheets,
    a_thin_plate_keeps_its_rim,
    faces_wound_backwards_are_no_obstacle
);
on_each_clustering!(
    a_vertex_target_counts_vertices_split_at_seams,
    a_target_above_the_count_changes_no_position,
    non_manifold_edges_reduce_with_their_sheets,
    a_chain_halves_while_it_looks_right,
    a_job_takes_many_steps,
    the_size_of_a_model_changes_nothing,
    a_high_valence_point_is_no_obstacle,
    faces_wound_backwards_are_no_obstacle,
    a_stray_vertex_changes_nothing,
    a_far_component_does_not_make_the_error_vanish,
);

fn a_flat_square_keeps_its_outline(simplifier: Simplifier) {
    let square = shapes::sheet(20, 20, |uv| uv.extend(0.0));
    let level = simplifier.simplify(&square, Target::MaxError(1e-4)).unwrap();
    assert!(level.mesh.triangle_count() <= 4, "{}", level.mesh.triangle_count());
    assert!(largest_distance(&square, &level.mesh) <= 1e-4);
}

fn a_thin_plate_keeps_its_rim(simplifier: Simplifier) {
    // Beside a rough component, shrinking the plate is by far the cheapest way to lose triangles.
    let plate = shapes::sheet(48, 24, |uv| {
        shapes::on_sphere(uv) * Vec3::new(1.0, 1.0, 1e-3) + 3.0 * Vec3::Z
    });
    let mesh = shapes::joined(&[plate, shapes::rock(24, 1)]);
    let level = simplifier.simplify(&mesh, Target::Ratio(0.1)).unwrap();
    assert!(level.error < 0.08, "{}", level.error);
}

fn a_vertex_target_counts_vertices_split_at_seams(simplifier: Simplifier) {
    let level = simplifier.simplify(&shapes::globe(32), Target::Vertices(300)).unwrap();
    assert!(level.reached_target);
    assert!(
        (290..=300).contains(&level.mesh.positions().len()),
        "{}",
        level.mesh.positions().len()
    );
}

fn a_target_above_the_count_changes_no_position(simplifier: Simplifier) {
    let hills = shapes::hills(8, 1);
    let level = simplifier.simplify(&hills, Target::Triangles(1000)).unwrap();
    assert_eq!((level.mesh.triangle_count(), level.passes, level.error), (128, 0, 0.0));
    assert!(level.mesh.positions().iter().all(|position| hills.positions().contains(position)));
}

fn a_torus_stops_where_topology_forbids_and_says_so(simplifier: Simplifier) {
    let torus = shapes::torus(16, 0.3);
    let level = keeping_topology(&simplifier).simplify(&torus, Target::Triangles(4)).unwrap();
    assert_sound(&torus, &level);
    assert!(!level.reached_target);
    assert!((14..40).contains(&level.mesh.triangle_count()), "{}", level.mesh.triangle_count());
}

fn non_manifold_edges_reduce_with_their_sheets(simplifier: Simplifier) {
    let book = shapes::book(32, 1);
    let level = simplifier.simplify(&book, Target::Triangles(60)).unwrap();
    assert_sound(&book, &level);
    assert!(level.reached_target);
    assert!((1..10).contains(&Topology::of(&level.mesh).non_manifold_edges));
}

fn a_threshold_set_by_hand_trades_passes_for_error(simplifier: Simplifier) {
    let rock = shapes::rock(48, 1);
    let run = |simplifier: Simplifier| simplifier.simplify(&rock, Target::Ratio(0.1)).unwrap();
    let automatic = run(simplifier.clone());
    let (high, low) =
        (run(simplifier.clone().with_threshold(10.0)), run(simplifier.with_threshold(1e-3)));
    assert!(
        high.reached_target && high.passes < automatic.passes && high.error > automatic.error,
        "{:?}",
        (high.passes, automatic.passes, high.error, automatic.error)
    );
    assert!(!low.reached_target && low.error < automatic.error);
}

fn a_chain_halves_while_it_looks_right(simplifier: Simplifier) {
    let torus = shapes::torus(32, 0.3);
    let levels = simplifier.chain(&torus).unwrap();
    assert!((6..=7).contains(&levels.len()), "{} levels", levels.len());
    let (mut triangles, mut error) = (torus.triangle_count(), 0.0);
    for level in &levels {
        assert_valid(&torus, level);
        let min_count = triangles * if is_clustered(level) { 45 } else { 48 } / 100;
        assert!((min_count..=triangles / 2).contains(&level.mesh.triangle_count()));
        assert!(level.error > error);
        (triangles, error) = (level.mesh.triangle_count(), level.error);
    }
    assert!(simplifier.chain(&shapes::hills(2, 1)).unwrap().is_empty());
}

fn a_chain_follows_its_list_of_targets(simplifier: Simplifier) {
    let ball = shapes::icosphere(3);
    let counts = |simplifier: Simplifier| {
        let levels = simplifier.chain(&ball).unwrap();
        for level in &levels {
            assert_sound(&ball, level);
        }
        let counts: Vec<_> = levels.iter().map(|level| level.mesh.triangle_count()).collect();
        (counts, levels)
    };
    let (halves, _) = counts(simplifier.clone().with_level_count(2));
    assert!(matches!(halves[..], [620..=640, 300..=320]), "{halves:?}");
    assert!(counts(simplifier.clone().with_level_count(0)).0.is_empty());

    use Target::{MaxError, Ratio, Triangles};
    let targets =
        [Ratio(1.0), Ratio(0.7), Ratio(0.8), MaxError(0.02), MaxError(0.06), Triangles(30)];
    let (listed, levels) = counts(simplifier.clone().with_levels(targets));
    assert!(matches!(listed[..], [880..=896, _, _, 28..=30]), "{listed:?}");
    assert!((0.01..=0.02).contains(&levels[1].error) && (0.03..=0.06).contains(&levels[2].error));

    let error = simplifier.with_levels([Ratio(2.0)]).chain(&ball).unwrap_err();
    assert!(error.to_string().contains("ratio"), "{error}");
}

fn a_job_takes_many_steps(simplifier: Simplifier) {
    let rock = shapes::rock(24, 1);
    let (levels, steps) = run_job(&mut simplifier.start(&rock, Target::Ratio(0.1)).unwrap());
    // The GPU takes up to eight passes of a small mesh at once.
    let at_once = if levels[0].backend == bevy_autolod::Backend::Gpu { 8 } else { 1 };
    assert!(steps * at_once >= levels[0].passes && steps > 2);
    assert!(levels == [simplifier.simplify(&rock, Target::Ratio(0.1)).unwrap()]);
}

fn the_size_of_a_model_changes_nothing(simplifier: Simplifier) {
    let rock = shapes::rock(16, 1);
    let usual = simplifier.simplify(&rock, Target::Ratio(0.2)).unwrap();
    for scale in [2f32.powi(-60), 2f32.powi(100)] {
        let positions = rock.positions().iter().map(|position| position.map(|value| value * scale));
        let level = simplifier
            .simplify(
                &TriangleMesh::new(positions.collect(), rock.indices().to_vec()),
                Target::Ratio(0.2),
            )
            .unwrap();
        assert_eq!(
            (level.mesh.indices(), level.error),
            (usual.mesh.indices(), usual.error * scale)
        );
    }
}

fn a_high_valence_point_is_no_obstacle(simplifier: Simplifier) {
    let cone = shapes::sheet(2000, 1, |uv| {
        (Vec2::from_angle(std::f32::consts::TAU * uv.x.fract()) * uv.y).extend(0.0) - Vec3::Z * uv.y
    });
    let level = simplifier.simplify(&cone, Target::Triangles(20)).unwrap();
    assert_sound(&cone, &level);
    assert!(level.reached_target);
}

fn faces_wound_backwards_are_no_obstacle(simplifier: Simplifier) {
    let torus = shapes::torus(32, 0.3);
    let faces = (0..).zip(torus.indices().as_chunks::<3>().0);
    let indices = faces.flat_map(
        |(face, &[a, b, c])| if shapes::noise(1, face) > 0.8 { [a, c, b] } else { [a, b, c] },
    );
    let mesh = TriangleMesh::new(torus.positions().to_vec(), indices.collect());
    let level = simplifier.simplify(&mesh, Target::Ratio(0.2)).unwrap();
    assert_sound(&mesh, &level);
    assert!(level.reached_target, "{}", level.mesh.triangle_count());
}

fn a_stray_vertex_changes_nothing(simplifier: Simplifier) {
    let rock = shapes::rock(16, 1);
    let run = |mesh: &TriangleMesh| simplifier.simplify(mesh, Target::Ratio(0.1)).unwrap();
    for distance in [1e5, -3e38] {
        let positions = [rock.positions(), &[[distance; 3]]].concat();
        assert!(run(&TriangleMesh::new(positions, rock.indices().to_vec())) == run(&rock));
    }
}

fn a_far_component_does_not_make_the_error_vanish(simplifier: Simplifier) {
    let small_object = shapes::sheet(1, 1, |uv| uv.extend(1e6));
    let mesh = shapes::joined(&[shapes::rock(16, 1), small_object]);
    let level = simplifier.simplify(&mesh, Target::Ratio(0.5)).unwrap();
    let measured = largest_distance(&mesh, &level.mesh);
    assert!(f64::from(level.error) >= 0.999 * measured, "{} for {measured}", level.error);
}
