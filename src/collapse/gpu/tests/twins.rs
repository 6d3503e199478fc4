//! Runs the shipped program and the CPU back end in step, and compares them after each kernel.
//!
//! The device then gets the CPU's result, so that a difference in rounding cannot grow.

use std::fmt::Debug;

use bytemuck::Pod;
use glam::{Vec3, Vec4};

use super::shapes;
use crate::{
    Attribute, Gpu, Role, TriangleMesh,
    collapse::{
        CollapseMethod, cpu,
        gpu::{
            self,
            layout::{GpuGoal, State, phase},
            program,
        },
        rules::Goal,
        state::{Link, Member, mark},
    },
    error::Measurer,
    gpu::{Dispatch, Transfers, bytes},
    mesh::{NONE, Point, Source},
    quadric::Quadric,
    reducer::{Measurement, Reducer},
    spatial::{Aabb, Bvh, IndexedSource, SamplingMode},
};

/// Devices round differently, which may tip a decision that hangs on a float.
const TIPPED_FRACTION: f32 = 0.01;

struct Twins {
    cpu: cpu::CpuCollapse,
    gpu: gpu::GpuCollapse,
    measurer: Measurer,
    /// What is left of the pass.
    program: Vec<Dispatch>,
}

impl Twins {
    fn read<T: Pod>(&mut self, name: &str, first_byte: u64, count: usize) -> Vec<T> {
        let reads = &[(name, first_byte..first_byte + bytes::<T>(count))];
        let readback = self.gpu.runner.run(&[], &Transfers { copies: &[], reads }, 0).unwrap();
        // The tests share a device, so another's thread may be the one to deliver it.
        while !readback.has_arrived().unwrap() {
            self.gpu.wait();
            self.gpu.runner.failure.check().unwrap();
        }
        readback.read(0).unwrap()
    }

    fn state(&mut self) -> State {
        self.read("state", 0, 1)[0]
    }

    /// Runs the program up to and including the next dispatch of `entry`.
    fn run_through(&mut self, entry: &str) {
        let end = self.program.iter().position(|dispatch| dispatch.entry == entry).unwrap();
        self.run_first(end + 1);
    }

    fn run_first(&mut self, count: usize) {
        let head: Vec<Dispatch> = self.program.drain(..count).collect();
        self.gpu.runner.run(&head, &Transfers::default(), 0).unwrap();
    }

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
        self.gpu.runner.write(name, 0, expected).unwrap();
    }

    #[track_caller]
    fn compare_exactly<T: Pod + Debug + PartialEq>(&mut self, name: &str, expected: &[T]) {
        self.compare(name, expected, 0.0, |_, found, expected| found == expected);
    }

    #[track_caller]
    fn compare_marks(&mut self, fraction: f32) {
        self.compare("marks", &self.cpu.marks.clone(), fraction, |_, found, expected| {
            found == expected
        });
    }

    fn select(&mut self) {
        self.cpu.plan = self.cpu.progress.plan(&self.cpu.goal);
        self.run_through("begin_pass");
        let (found, expected) = (self.state().plan, self.cpu.plan);
        assert!((found.fraction - expected.fraction).abs() < 1e-6);
        self.cpu.plan.fraction = found.fraction;
        assert_eq!(found, self.cpu.plan);

        self.cpu.quadrics();
        self.run_through("add_edge_planes");
        self.compare(
            "quadrics",
            &self.cpu.quadrics.clone(),
            0.0,
            |_, found: &Quadric, expected| {
                let slack = 1e-3 * expected.diagonal.abs().max_element();
                found.diagonal.abs_diff_eq(expected.diagonal, slack)
                    && found.mixed.truncate().abs_diff_eq(expected.mixed.truncate(), slack)
            },
        );

        self.cpu.cost();
        self.run_through("find_doubtful_costs");
        self.compare(
            "links",
            &self.cpu.links.clone(),
            TIPPED_FRACTION,
            |_, found: &Link, expected| found == expected,
        );

        let drops_components = self.cpu.goal.drops_components(&self.cpu.mesh.source);
        if drops_components {
            self.cpu.price_components();
            self.run_through("price_components");
            let links = self.cpu.links.clone();
            self.compare("links", &links, TIPPED_FRACTION, |_, found, expected| found == expected);
        }

        self.cpu.threshold();
        self.run_through("find_threshold");
        assert_eq!(self.state().threshold, self.cpu.threshold);

        match self.cpu.method {
            CollapseMethod::Trees => self.cpu.grow(),
            _ => self.cpu.select_regions(),
        }
        self.cpu.doom_components();
        let end = self
            .program
            .iter()
            .position(|dispatch| ["fit_leaves", "list_unchecked"].contains(&dispatch.entry));
        self.run_first(end.unwrap());
        let links = self.cpu.links.clone();
        self.compare("links", &links, TIPPED_FRACTION, |_, found, expected| {
            found.parent == expected.parent
        });
        let moved = self.cpu.moved.clone();
        self.compare(
            "members",
            &self.cpu.members.clone(),
            TIPPED_FRACTION,
            |point, found: &Member, expected| match moved[point].tag {
                NONE => true,
                root => {
                    found.next == expected.next
                        && (root as usize != point
                            || found.summary & 0xff == expected.summary & 0xff)
                }
            },
        );
        self.compare("moved", &moved, TIPPED_FRACTION, |_, found: &Point, expected| {
            found.tag == expected.tag && found.position.distance(expected.position) < 1.0
        });
        self.compare_marks(TIPPED_FRACTION);
    }

    /// Returns the number of trees cancelled.
    fn cancel(&mut self) -> usize {
        let cancelled = self.cpu.cancel();
        self.run_through("cancel");
        self.compare_exactly("moved", &self.cpu.moved.clone());
        self.compare_marks(0.0);
        cancelled
    }

    fn validate(&mut self) {
        let limited = self.cpu.goal.is_limited();
        let surface = self.cpu.mesh.surface();
        let bvh = Bvh::build(&surface.triangles, [&surface.points, &self.cpu.moved]);
        if limited {
            self.run_through("fit_trunk");
            self.compare("bvh", &bvh.0.concat(), 0.0, |_, found: &Aabb, expected| {
                (found.low, found.high) == (expected.low, expected.high)
            });
        }
        let whole_pass = program::pass(&self.cpu.goal, &self.cpu.mesh.source, self.cpu.method);
        for round in 0.. {
            if !self.program.iter().any(|dispatch| dispatch.entry == "validate") {
                self.run_through("order_rows");
                self.program = whole_pass.clone();
            }
            if limited {
                self.cpu.limit(&bvh);
                self.run_through("limit_source_points");
                self.compare_marks(TIPPED_FRACTION);
            }
            self.cpu.validate();
            self.run_through("validate");
            self.compare_marks(TIPPED_FRACTION);
            if round == 0 {
                self.cpu.trim();
                self.run_through("trim");
                self.compare_marks(0.0);
            }
            let cancelled = self.cancel();
            self.run_through("end_round");
            assert_eq!(self.state().phase == phase::SETTLED, cancelled == 0);
            if cancelled == 0 && limited {
                self.cpu.limit_source_triangles(&bvh);
                self.run_through("limit_source_triangles");
                self.compare_marks(TIPPED_FRACTION);
            }
            if cancelled == 0 && (!limited || self.cancel() == 0) {
                return;
            }
        }
    }

    fn commit(&mut self) {
        self.cpu.record();
        self.cpu.transfer();
        self.cpu.drop_components();
        self.cpu.compact();
        self.cpu.progress.finish_pass(&self.cpu.goal, self.cpu.mesh.surface());
        self.run_through("order_rows");
        assert_eq!(self.state().progress, self.cpu.progress);

        let (surface, source) = (self.cpu.mesh.surface().clone(), self.cpu.mesh.source.clone());
        self.compare(
            "channels",
            &self.cpu.mesh.channels.clone(),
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
            source_to_level.iter().map(|point| point.tag << 1 >> 1).eq(self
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
        for (point, row) in (0..).zip(starts.windows(2)) {
            let one_ring = surface.adjacency.one_ring(point);
            let next =
                |&corner: &u32| surface.triangles[corner as usize / 3][(corner as usize + 1) % 3];
            let mut found: Vec<u32> =
                corners[row[0] as usize..row[1] as usize].iter().map(next).collect();
            let mut expected: Vec<u32> = one_ring.iter().map(|opposite| opposite.next).collect();
            if one_ring.len() > crate::quadric::MAX_VALENCE as usize {
                found.sort_unstable();
                expected.sort_unstable();
            }
            assert_eq!(found, expected, "the row of point {point}");
        }
    }

    fn measure(&mut self) {
        // The device measures only a level that has reached its goal.
        let reached = Goal { triangles: u32::MAX, ..self.cpu.goal };
        self.gpu.runner.write("settings", 0, &[GpuGoal::new(&reached, 0.0)]).unwrap();
        self.gpu.runner.run(&program::measure(), &Transfers::default(), 0).unwrap();
        self.gpu.runner.write("settings", 0, &[GpuGoal::new(&self.cpu.goal, 0.0)]).unwrap();
        let mode = if reached.is_limited() { SamplingMode::Thorough } else { SamplingMode::Quick };
        let expected = self
            .measurer
            .at_rest(&self.cpu.reduced().correspondence, Measurement { floor: 0.0, mode });
        let found = self.read::<f32>("tally", 4, 1)[0];
        // The CPU accepts a short walk's answer for minor samples, and so may climb another way.
        assert!(
            (found - expected).abs() <= 0.05 * expected,
            "a squared error of {found} for {expected}"
        );
    }
}

/// Returns the fewest trees that failed on the way with any method.
fn run(mesh: &TriangleMesh, lock_border: bool, triangles: u32, limit: Option<f32>) -> usize {
    let source = IndexedSource::new(Source::new(mesh, lock_border, true).unwrap());
    let goal = Goal { triangles, limit, threshold: None };
    let regions =
        CollapseMethod::Regions { fraction: 0.85, records: source.source.components.is_empty() };
    run_with(CollapseMethod::Trees, &source, goal).min(run_with(regions, &source, goal))
}

fn run_with(method: CollapseMethod, indexed: &IndexedSource, goal: Goal) -> usize {
    let source = &indexed.source;
    static GPU: std::sync::LazyLock<Gpu> = std::sync::LazyLock::new(|| Gpu::request().unwrap());
    let mut twins = Twins {
        cpu: cpu::CpuCollapse::new(indexed.clone(), method),
        gpu: gpu::GpuCollapse::new(&GPU, source.clone(), method).unwrap(),
        measurer: Measurer::new(indexed.clone()),
        program: Vec::new(),
    };
    twins.cpu.goal = goal;
    twins.gpu.runner.write("settings", 0, &[GpuGoal::new(&goal, 0.0)]).unwrap();
    let mut failures = 0;
    loop {
        twins.program = program::pass(&goal, source, method);
        if twins.cpu.progress.is_finished(&goal) {
            twins.run_through("order_rows");
            assert_eq!(
                twins.state().progress,
                twins.cpu.progress,
                "the device stops when the host does"
            );
            assert!(twins.cpu.progress.passes > 1);
            return failures;
        }
        twins.select();
        twins.validate();
        failures += twins.cpu.marks.iter().filter(|&&found| found == mark::FAILED).count();
        twins.commit();
        twins.measure();
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn on_a_closed_surface_of_many_scan_blocks() {
    run(&shapes::rock(150, 1), false, 9000, None);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn on_seams_and_attributes() {
    run(&shapes::globe(24), false, 200, None);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn on_borders_and_junctions_until_nothing_is_valid() {
    let mesh = shapes::joined(&[shapes::book(16, 1), shapes::punched(&shapes::torus(12, 0.1), 1)]);
    assert!(run(&mesh, false, 1, None) > 0);
    assert!(run(&mesh, true, 1, None) > 0);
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
    run(&mesh, false, 300, None);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn on_components_that_go() {
    let mesh = shapes::joined(&[shapes::rock(16, 1), shapes::leaves(400, 0.05, 1)]);
    run(&mesh, false, 300, None);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn under_an_error_limit() {
    assert!(run(&shapes::hills(40, 1), false, 1, Some(4.0)) > 0);
}
