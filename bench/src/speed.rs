//! `--parts speed`: prints time and memory beside the project's performance targets. It compares
//! with meshoptimizer, and with the simplifier itself on other thread counts, vertex orders and
//! sizes.

use std::error::Error;

use bevy_autolod::{Backend, Gpu, Method, Simplifier, Target, TriangleMesh};

use crate::{best_of, memory, models, models::NamedMesh, peer};

type Fallible<T = ()> = Result<T, Box<dyn Error>>;
/// One piece of work to time.
type Run<'a> = &'a (dyn Fn() -> Fallible + Sync);

/// The target of every single reduction here.
const TENTH: Target = Target::Ratio(0.1);

/// Prints a table for each mesh. Two larger sizes come from subdividing it.
pub fn targets(
    meshes: impl Iterator<Item = NamedMesh>,
    repeat: u32,
    gpu: Option<&Gpu>,
) -> Fallible {
    for model in meshes {
        let (name, mesh) = model?;
        println!("{name}: {} triangles, to 10%", mesh.triangle_count());
        println!("{:<46}{:>9}{:>9}{:>8}  target", "", "ms", "beside", "figure");
        let table = SpeedTable { mesh, repeat };
        table.beside_the_peer()?;
        gpu.into_iter().try_for_each(|gpu| table.on_the_gpu(gpu))?;
        table.beside_itself()?;
    }
    Ok(())
}

/// The mesh that one table is measured on, and the number of runs for each time.
struct SpeedTable {
    mesh: TriangleMesh,
    repeat: u32,
}

fn reduce(simplifier: &Simplifier, mesh: &TriangleMesh) -> Fallible {
    Ok(simplifier.simplify(mesh, TENTH).map(drop)?)
}

fn row(label: &str, times: Option<[f64; 2]>, figure: f64, target: &str) {
    let [own, other] = times.map_or_else(Default::default, |all| all.map(|ms| format!("{ms:.0}")));
    println!("{label:<46}{own:>9}{other:>9}{figure:>8.2}  {target}");
}

impl SpeedTable {
    /// The shortest time of each run, in milliseconds. They alternate, so that other load on the
    /// machine slows both.
    fn best_times(&self, runs: [Run; 2]) -> Fallible<[f64; 2]> {
        let mut best = [f64::INFINITY; 2];
        for _ in 0..self.repeat {
            for (run, best) in runs.iter().zip(&mut best) {
                let (outcome, time) = best_of(1, run);
                outcome?;
                *best = best.min(time.as_secs_f64() * 1e3);
            }
        }
        Ok(best)
    }

    /// Prints the speed-up of the first run over the second, beside the target `min_speedup`.
    fn speed(&self, label: &str, runs: [Run; 2], min_speedup: f64) -> Fallible {
        let times @ [own, other] = self.best_times(runs)?;
        row(label, Some(times), other / own, &format!("a speed of at least {min_speedup}"));
        Ok(())
    }

    fn collapse(&self, backend: &str, simplifier: &Simplifier, min_speedup: f64) -> Fallible {
        let (mesh, target) = (&self.mesh, self.mesh.triangle_count() / 10);
        let passes = simplifier.simplify(mesh, TENTH)?.passes;
        let runs: [Run; 2] =
            [&|| reduce(simplifier, mesh), &|| peer::simplify(mesh, target).map(drop)];
        self.speed(&format!("tree, {backend}, beside simplify"), runs, min_speedup)?;
        row("  its passes", None, passes.into(), "at most 8");
        Ok(())
    }

    fn beside_the_peer(&self) -> Fallible {
        let (mesh, target, tree) =
            (&self.mesh, self.mesh.triangle_count() / 10, Simplifier::default());
        self.collapse("CPU", &tree, 3.5)?;

        let attributes = models::normals_and_uvs(mesh);
        let textured = models::textured(mesh);
        let theirs = || Ok(peer::reduce(mesh, Some(&attributes), target).map(drop)?);
        self.speed("with normals and UVs", [&|| reduce(&tree, &textured), &theirs], 2.0)?;

        let (grid, theirs) =
            (tree.clone().with_method(Method::Grid), || peer::sloppy(mesh, target).map(drop));
        self.speed("grid, CPU, beside simplify_sloppy", [&|| reduce(&grid, mesh), &theirs], 1.0)?;

        let as_the_plugin = tree.with_exact_error(false);
        for (label, mesh, attributes, target) in [
            ("the plugin's chain, ordered for the cache", mesh, None, 2.0),
            ("  with normals and UVs", &textured, Some(&attributes[..]), 3.0),
        ] {
            let counts: Vec<_> = as_the_plugin
                .chain(mesh)?
                .iter()
                .map(|level| level.mesh.triangle_count())
                .collect();
            let theirs = || Ok(peer::chain(mesh, attributes, &counts)?);
            self.speed(label, [&|| Ok(as_the_plugin.chain(mesh).map(drop)?), &theirs], target)?;
        }
        Ok(())
    }

    fn on_the_gpu(&self, gpu: &Gpu) -> Fallible {
        let tree = Simplifier::default().with_backend(Backend::Gpu).with_gpu(gpu.clone());
        self.collapse("GPU", &tree, if gpu.is_hardware() { 2.0 } else { 0.25 })?;
        let (outcome, costs) = gpu.costs_of(|| reduce(&tree, &self.mesh));
        let bytes = costs.peak_memory as f64 / self.mesh.triangle_count() as f64;
        row("  device memory, bytes a triangle", None, bytes, "under 300");
        outcome
    }

    /// Prints how the time scales with threads, vertex order and size, and the peak memory.
    fn beside_itself(&self) -> Fallible {
        let (mesh, tree) = (&self.mesh, Simplifier::default());
        let pool = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        let on =
            |pool: &rayon::ThreadPool| Ok(pool.install(|| tree.simplify(mesh, TENTH).map(drop))?);
        let (two, one) = (pool(2)?, pool(1)?);
        self.speed("two threads beside one", [&|| on(&two), &|| on(&one)], 1.8)?;

        let print_slowdown = |label: &str, other: &TriangleMesh| -> Fallible {
            let times @ [own, usual] =
                self.best_times([&|| reduce(&tree, other), &|| reduce(&tree, mesh)])?;
            let size = other.triangle_count() as f64 / mesh.triangle_count() as f64;
            row(label, Some(times), own / size / usual, "at most 1.5 times the time a triangle");
            Ok(())
        };
        print_slowdown("shuffled beside not", &models::shuffled(mesh))?;
        let mut larger = mesh.clone();
        for _ in 0..2 {
            larger = models::subdivide(&larger);
            print_slowdown(
                &format!("{} triangles beside the smallest", larger.triangle_count()),
                &larger,
            )?;
        }
        match memory::peak_of_reducing(&larger)? {
            Some(bytes) => row(
                "  whole process, bytes a triangle",
                None,
                bytes / larger.triangle_count() as f64,
                "at most 150",
            ),
            None => println!("  this system does not report a process's peak memory"),
        }
        Ok(())
    }
}
