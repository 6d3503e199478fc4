//! Differential tests of edge collapse: the shipped GPU program and its CPU twin run in lockstep,
//! and their buffers are compared after each stage.
//!
//! The device then gets the CPU's result, so that a difference in rounding cannot grow.

use std::{
    fmt::Debug,
    time::{Duration, Instant},
};

use bytemuck::Pod;
use glam::{Vec3, Vec4};

use super::shapes;
use crate::{
    Attribute, Gpu, Role, TriangleMesh,
    collapse::{
        CollapseMethod,
        cpu::{
            CpuCollapse, cancel, components, cost, grow, limit_level, limit_source, quadrics,
            regions, threshold, topology::TopologyRules, trim, validate,
        },
        gpu::{
            buffers,
            layout::{GpuCollapseTally, GpuGoal, GpuPassState, MAX_ITERATIONS, phase},
            order::Order,
            program,
        },
        rules::Goal,
        state::{ParentEdge, TreeMember, mark},
    },
    error::Measurer,
    gpu::{Dispatch, Runner, Transfers, bytes},
    mesh::{DROPPED, NONE, Point, Source, SourceOptions},
    quadric::Quadric,
    reducer::Measurement,
    spatial::{Aabb, Bvh, IndexedSource, NOISE_FLOOR, SamplingMode},
};

/// The fraction of a buffer that may differ where a decision hangs on a float, since devices round
/// differently.
const TIPPED_FRACTION: f32 = 0.01;

/// Far longer than any readback takes, even on a software adapter that other tests share.
const READBACK_TIMEOUT: Duration = Duration::from_secs(300);

/// The two back ends at the same stage of the same pass.
struct Twins {
    cpu: CpuCollapse,
    runner: Runner,
    /// The dispatches of any pass.
    whole_pass: Vec<Dispatch>,
    measurer: Measurer,
    /// How many levels the device has measured within its budget.
    measured_levels: usize,
    /// The dispatches of the pass that have yet to run.
    program: Vec<Dispatch>,
}

impl Twins {
    fn read<T: Pod>(&mut self, name: &str, first_byte: u64, count: usize) -> Vec<T> {
        let reads = &[(name, first_byte..first_byte + bytes::<T>(count))];
        let readback = self.runner.run(&[], &Transfers { copies: &[], reads }, 0).unwrap();
        // The tests share a device, so another test's thread may be the one to deliver the
        // readback.
        let start = Instant::now();
        loop {
            self.runner.poll().unwrap();
            if readback.has_arrived().unwrap() {
                break;
            }
            assert!(start.elapsed() < READBACK_TIMEOUT, "the device never returned `{name}`");
            std::thread::sleep(Duration::from_micros(200));
        }
        readback.read(0).unwrap()
    }

    fn set_goal(&mut self, goal: Goal, measurement: Option<Measurement>) {
        let uniform = GpuGoal::new(&goal, &self.cpu.mesh.source, self.cpu.pass.method, measurement);
        self.runner.write("states", 0, &[uniform]).unwrap();
    }

    fn state(&mut self) -> GpuPassState {
        self.read("states", 0, 1)[0]
    }

    /// Runs the program up to and including the next dispatch of `entry`.
    fn run_through(&mut self, entry: &str) {
        let end = self.program.iter().position(|dispatch| dispatch.entry == entry).unwrap();
        self.run_first(end + 1);
    }

    fn run_first(&mut self, count: usize) {
        let head: Vec<Dispatch> = self.program.drain(..count).collect();
        self.runner.run(&head, &Transfers::default(), 0).unwrap();
    }

    /// Asserts that at most `fraction` of the buffer `name` disagrees with `expected`, and then
    /// overwrites it with `expected`.
    #[track_caller]
    fn compare<T: Pod + Debug>(
        &mut self,
        name: &str,
        expected: &[T],
        fraction: f32,
        agree: impl Fn(usize, &T, &T) -> bool,
    ) {
        let found: Vec<T> = self.read(name, 0, expected.len());
        let wrong: Vec<usize> = (0..found.len())
            .filter(|&index| !agree(index, &found[index], &expected[index]))
            .collect();
        let allowed = (fraction * found.len() as f32) as usize;
        assert!(
            wrong.len() <= allowed,
            "{} {name} differ, first {:?} for {:?}",
            wrong.len(),
            found[wrong[0]],
            expected[wrong[0]]
        );
        self.runner.write(name, 0, expected).unwrap();
    }

    #[track_caller]
    fn compare_exactly<T: Pod + Debug + PartialEq>(&mut self, name: &str, expected: &[T]) {
        self.compare(name, expected, 0.0, |_, found, expected| found == expected);
    }

    #[track_caller]
    fn compare_marks(&mut self, fraction: f32) {
        self.compare("marks", &self.cpu.planned.marks.clone(), fraction, |_, found, expected| {
            found == expected
        });
    }

    /// Runs the stages that select trees, and returns the cost threshold.
    fn select(&mut self) -> u32 {
        self.cpu.pass.plan = self.cpu.pass.progress.plan(&self.cpu.pass.goal);
        self.run_through("begin_pass");
        let (found, expected) = (self.state().plan, self.cpu.pass.plan);
        assert!((found.fraction - expected.fraction).abs() < 1e-6);
        self.cpu.pass.plan.fraction = found.fraction;
        assert_eq!(found, self.cpu.pass.plan);

        let CpuCollapse { pass, mesh, vertices, forest, .. } = &mut self.cpu;
        quadrics::find_quadrics(pass, mesh, vertices, &mut forest.quadrics);
        self.run_through("add_edge_planes");
        self.compare(
            "quadrics",
            &self.cpu.forest.quadrics.clone(),
            0.0,
            |_, found: &Quadric, expected| {
                let slack = 1e-3 * expected.diagonal.abs().max_element();
                found.diagonal.abs_diff_eq(expected.diagonal, slack)
                    && found.mixed.truncate().abs_diff_eq(expected.mixed.truncate(), slack)
            },
        );

        let CpuCollapse { pass, mesh, forest, .. } = &mut self.cpu;
        cost::find_costs(pass, mesh, &forest.quadrics, &mut forest.parent_edges);
        self.run_through("find_restricted_costs");
        self.compare(
            "parent_edges",
            &self.cpu.forest.parent_edges.clone(),
            TIPPED_FRACTION,
            |_, found: &ParentEdge, expected| found == expected,
        );

        let drops_components = self.cpu.pass.goal.drops_components(&self.cpu.mesh.source);
        if drops_components {
            let CpuCollapse { pass, mesh, remnants, forest, .. } = &mut self.cpu;
            components::price_components(pass, mesh, remnants, &mut forest.parent_edges);
            self.run_through("price_components");
            let parent_edges = self.cpu.forest.parent_edges.clone();
            self.compare("parent_edges", &parent_edges, TIPPED_FRACTION, |_, found, expected| {
                found == expected
            });
        }

        let threshold = threshold::find_threshold(&self.cpu.pass, &self.cpu.forest.parent_edges);
        self.run_through("find_threshold");
        let found = self.state();
        assert_eq!(found.threshold, threshold.bin);
        let agrees = |cap: f32| (found.max_distance.min(1e20) / cap.min(1e20) - 1.0).abs() < 1e-5;
        assert!(agrees(threshold.max_distance), "{} for {threshold:?}", found.max_distance);

        let CpuCollapse { pass, mesh, forest, planned, remnants, .. } = &mut self.cpu;
        let (quadrics, parent_edges) = (&forest.quadrics, &mut forest.parent_edges);
        match pass.method {
            CollapseMethod::Trees => grow::grow(
                pass,
                mesh.surface(),
                quadrics,
                parent_edges,
                threshold,
                &mut forest.children,
                planned,
            ),
            _ => regions::select_regions(pass, mesh, quadrics, threshold, parent_edges, planned),
        }
        components::select_components(pass, mesh, remnants, threshold.bin, planned);
        let end = self
            .program
            .iter()
            .position(|dispatch| ["fit_bvh_leaves", "list_unchecked"].contains(&dispatch.entry));
        self.run_first(end.unwrap());
        let parent_edges = self.cpu.forest.parent_edges.clone();
        self.compare("parent_edges", &parent_edges, TIPPED_FRACTION, |_, found, expected| {
            found.parent == expected.parent
        });
        let moved = self.cpu.planned.moved.clone();
        self.compare(
            "members",
            &self.cpu.planned.members.clone(),
            TIPPED_FRACTION,
            |point, found: &TreeMember, expected| match moved[point].tag {
                NONE => true,
                root => {
                    found.next == expected.next
                        && (root as usize != point
                            || found.removed_triangles() == expected.removed_triangles())
                }
            },
        );
        self.compare("moved", &moved, TIPPED_FRACTION, |_, found: &Point, expected| {
            found.tag == expected.tag && found.position.distance(expected.position) < 1.0
        });
        self.compare_marks(TIPPED_FRACTION);
        threshold.bin
    }

    /// Returns the number of trees cancelled.
    fn cancel(&mut self) -> usize {
        let CpuCollapse { mesh, planned, .. } = &mut self.cpu;
        let cancelled = cancel::cancel(
            mesh.surface(),
            &planned.members,
            &mut planned.moved,
            &mut planned.marks,
        );
        self.run_through("cancel");
        self.compare_exactly("moved", &self.cpu.planned.moved.clone());
        self.compare_marks(0.0);
        cancelled
    }

    /// Runs the rounds of checking and cancelling.
    fn validate(&mut self, threshold: u32) {
        let rules = TopologyRules::new(&self.cpu.pass, threshold);
        let limited = self.cpu.pass.goal.is_limited();
        let surface = self.cpu.mesh.surface();
        let bvh = Bvh::build(&surface.triangles, [&surface.points, &self.cpu.planned.moved]);
        if limited {
            self.run_through("fit_bvh_top");
            self.compare("bvh", &bvh.aabbs(), 0.0, |_, found: &Aabb, expected| {
                let corners = |aabb: &Aabb| [aabb.low, aabb.high].map(glam::Vec4::truncate);
                corners(found) == corners(expected)
            });
        }
        for round in 0.. {
            if !self.program.iter().any(|dispatch| dispatch.entry == "validate") {
                self.run_first(self.program.len());
                self.program = self.whole_pass.clone();
            }
            if let Some(limit) = self.cpu.pass.goal.limit {
                let CpuCollapse { mesh, planned, .. } = &mut self.cpu;
                limit_level::limit_level(limit, mesh, &bvh, &planned.moved, &mut planned.marks);
                limit_source::limit_source_points(
                    limit,
                    mesh,
                    &bvh,
                    &planned.moved,
                    &mut planned.marks,
                );
                self.run_through("limit_source_points");
                self.compare_marks(TIPPED_FRACTION);
            }
            let CpuCollapse { mesh, planned, .. } = &mut self.cpu;
            validate::validate(
                rules,
                mesh.surface(),
                &planned.moved,
                &mut planned.members,
                &mut planned.marks,
            );
            self.run_through("validate");
            let (members, marks) =
                (self.cpu.planned.members.clone(), self.cpu.planned.marks.clone());
            self.compare("members", &members, TIPPED_FRACTION, |root, found, expected| {
                marks[root] != mark::VALID
                    || found.removed_triangles() == expected.removed_triangles()
            });
            self.compare_marks(TIPPED_FRACTION);
            if round == 0 {
                let CpuCollapse { pass, mesh, planned, .. } = &mut self.cpu;
                trim::trim(pass, mesh, &planned.members, &mut planned.marks);
                self.run_through("trim");
                self.compare_marks(0.0);
            }
            let cancelled = self.cancel();
            self.run_through("end_round");
            assert_eq!(self.state().phase == phase::SETTLED, cancelled == 0);
            if cancelled == 0
                && let Some(limit) = self.cpu.pass.goal.limit
            {
                let CpuCollapse { mesh, planned, .. } = &mut self.cpu;
                limit_source::limit_source_triangles(
                    limit,
                    mesh,
                    &bvh,
                    &planned.moved,
                    &mut planned.marks,
                );
                self.run_through("limit_source_triangles");
                self.compare_marks(TIPPED_FRACTION);
            }
            if cancelled == 0 && (!limited || self.cancel() == 0) {
                return;
            }
        }
    }

    fn commit(&mut self, threshold: u32) {
        self.cpu.commit(threshold);
        self.run_first(self.program.len());
        assert_eq!(self.state().progress, self.cpu.pass.progress);

        let (surface, source) = (self.cpu.mesh.surface().clone(), self.cpu.mesh.source.clone());
        self.compare(
            "channels",
            &self.cpu.vertices.channels.clone(),
            0.0,
            |_, found: &Vec4, expected| {
                found.abs_diff_eq(*expected, 1e-3 * expected.length().max(1.0))
            },
        );
        self.compare_exactly("removals", &self.cpu.removals.clone());
        self.compare_exactly("points", &surface.points);
        self.compare_exactly("level_to_source", &self.cpu.mesh.level_to_source.clone());
        self.compare_exactly("triangles", &surface.triangles);
        let vertices: Vec<[u32; 3]> = self.read(
            "triangles",
            bytes::<[u32; 3]>(source.surface.triangles.len()),
            surface.vertices.len(),
        );
        assert!(vertices == surface.vertices);
        let source_to_level: Vec<Point> =
            self.read("source_points", 0, source.surface.points.len());
        assert!(
            source_to_level.iter().map(|point| point.tag & DROPPED).eq(self
                .cpu
                .mesh
                .source_to_level
                .iter()
                .copied())
        );

        let starts: Vec<u32> = self.read("adjacency", 0, surface.points.len() + 1);
        let corners: Vec<u32> = self.read(
            "adjacency",
            bytes::<u32>(source_to_level.len() + 1),
            3 * surface.triangles.len(),
        );
        for (point, bounds) in (0..).zip(starts.windows(2)) {
            let one_ring = surface.adjacency.one_ring(point);
            let next =
                |&corner: &u32| surface.triangles[corner as usize / 3][(corner as usize + 1) % 3];
            let mut found: Vec<u32> =
                corners[bounds[0] as usize..bounds[1] as usize].iter().map(next).collect();
            let mut expected: Vec<u32> = one_ring.iter().map(|opposite| opposite.next).collect();
            if one_ring.len() > crate::quadric::MAX_VALENCE as usize {
                found.sort_unstable();
                expected.sort_unstable();
            }
            assert_eq!(found, expected, "the one-ring of point {point}");
        }
    }

    fn measure(&mut self) {
        // The device measures only a level that has reached its goal.
        let reached = Goal { triangles: u32::MAX, ..self.cpu.pass.goal };
        let mode = if reached.is_limited() { SamplingMode::Thorough } else { SamplingMode::Quick };
        let measurement = Measurement { floor: 0.0, noise: NOISE_FLOOR, mode };
        self.set_goal(reached, Some(measurement));
        self.runner.run(&program::measure(), &Transfers::default(), 0).unwrap();
        self.set_goal(self.cpu.pass.goal, None);
        let expected = self.measurer.at_rest(&self.cpu.reduced().correspondence, measurement);
        let GpuCollapseTally { largest: found, iterations, .. } = self.read("tallies", 0, 1)[0];
        // The host would measure a level for which the device has run out of iterations.
        self.measured_levels += usize::from(iterations <= MAX_ITERATIONS);
        // The CPU accepts a short walk's answer for minor samples, and so may climb another way.
        assert!(
            (found - expected).abs() <= 0.05 * expected || iterations > MAX_ITERATIONS,
            "a squared error of {found} for {expected}"
        );
    }
}

/// A goal of this many triangles, with the topology kept.
fn count(triangles: u32) -> Goal {
    Goal { triangles, keeps_topology: true, ..Goal::default() }
}

/// Runs both methods to the goal, and returns the lower of their counts of points in failed trees.
fn run(mesh: &TriangleMesh, lock_border: bool, goal: Goal) -> usize {
    let options =
        SourceOptions { lock_border, finds_components: true, stitches: true, ..Default::default() };
    let source = IndexedSource::new(Source::new(mesh, options).unwrap());
    let regions = CollapseMethod::Regions {
        fraction: 0.85,
        records: goal.keeps_topology && source.source.components.is_empty(),
    };
    run_with(CollapseMethod::Trees, &source, goal).min(run_with(regions, &source, goal))
}

fn run_with(method: CollapseMethod, indexed: &IndexedSource, goal: Goal) -> usize {
    let source = &indexed.source;
    static GPU: std::sync::LazyLock<Gpu> = std::sync::LazyLock::new(|| Gpu::request().unwrap());
    let mut order = Order::new(source.clone(), method, vec![(goal, None)]);
    order.variant.measures = true;
    let whole_pass = program::pass(order.variant, goal.drops_components(source));
    let kernels = [program::set_up(order.variant), whole_pass.clone(), program::measure()].concat();
    GPU.has_compiled(&kernels).and_then(|_| GPU.wait()).unwrap();
    let mut twins = Twins {
        cpu: CpuCollapse::new(indexed.clone(), method),
        runner: buffers::upload(&GPU, &[&order]).unwrap().0,
        whole_pass,
        measurer: Measurer::new(indexed.clone()),
        measured_levels: 0,
        program: Vec::new(),
    };
    twins.cpu.pass.goal = goal;
    let mut failures = 0;
    loop {
        twins.program = twins.whole_pass.clone();
        if twins.cpu.pass.progress.is_finished(&goal) {
            twins.run_first(twins.program.len());
            assert_eq!(
                twins.state().progress,
                twins.cpu.pass.progress,
                "the device stops when the host does"
            );
            assert!(twins.cpu.pass.progress.passes > 1 && twins.measured_levels > 1);
            return failures;
        }
        let threshold = twins.select();
        twins.validate(threshold);
        failures += twins.cpu.planned.marks.iter().filter(|&&found| found == mark::FAILED).count();
        twins.commit(threshold);
        twins.measure();
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn on_a_closed_surface_of_many_scan_blocks() {
    run(&shapes::rock(150, 1), false, count(9000));
}

#[test]
#[ignore = "needs a GPU adapter"]
fn on_seams_and_attributes() {
    run(&shapes::globe(24), false, count(200));
}

#[test]
#[ignore = "needs a GPU adapter"]
fn on_borders_and_non_manifold_edges_until_nothing_is_valid() {
    let mesh = shapes::joined(&[shapes::book(16, 1), shapes::punched(&shapes::torus(12, 0.1), 1)]);
    assert!(run(&mesh, false, count(1)) > 0);
    assert!(run(&mesh, true, count(1)) > 0);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn on_motion_locks_and_importance() {
    let globe = shapes::globe(24);
    let each = || globe.positions().iter().map(|&position| Vec3::from(position));
    let swell = each().flat_map(|at| (at * 0.3 * (4.0 * at.x).sin()).to_array()).collect();
    let mesh = (globe.clone())
        .with_attribute(Attribute::blended(Role::Displacement, 3, swell))
        .with_locks(each().map(|at| at.z.abs() < 0.01).collect())
        .with_importance(each().map(|at| (2.0 * at.y).exp()).collect());
    run(&mesh, false, count(300));
}

#[test]
#[ignore = "needs a GPU adapter"]
fn on_dropped_components() {
    let mesh = shapes::joined(&[shapes::rock(16, 1), shapes::leaves(400, 0.05, 1)]);
    run(&mesh, false, count(300));
}

#[test]
#[ignore = "needs a GPU adapter"]
fn under_an_error_limit() {
    assert!(run(&shapes::hills(40, 1), false, Goal { limit: Some(4.0), ..count(1) }) > 0);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn while_holes_close_and_parts_vanish() {
    let holed = shapes::punched(&shapes::torus(12, 0.1), 1);
    let mesh = shapes::joined(&[shapes::book(16, 1), holed, shapes::leaves(40, 0.05, 1)]);
    for lock_border in [false, true] {
        run(&mesh, lock_border, Goal { keeps_topology: false, ..count(12) });
    }
    run(
        &mesh,
        false,
        Goal { keeps_topology: false, pace: crate::reducer::Pace::Brisk, ..count(300) },
    );
}
