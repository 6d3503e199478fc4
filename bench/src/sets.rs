//! `--parts papers`: measures the parallel collapse methods, and prints their papers' figures
//! beside ours. The papers are Papageorgiou and Platis, *Triangular mesh simplification on the GPU*
//! (independent regions); Franc and Skala, *Triangular mesh decimation in parallel environment*
//! (independent vertices); and Lee and Kyung, *Parallel mesh simplification using embedded tree
//! collapsing*.

use std::error::Error;

use bevy_autolod::{
    Backend, Contraction, Gpu, IndependentSets, Method, Simplifier, Target, TriangleMesh,
    VertexImportance,
};

use crate::{SAMPLES, best_of, distance::Surface, models::NamedMesh};

type Fallible = Result<(), Box<dyn Error>>;

/// Papageorgiou and Platis took the horse from 96,966 triangles to 2,996.
const HORSE_TARGET: Target = Target::Ratio(2996.0 / 96_966.0);
/// Percentages of the regions that a pass collapses, each with the passes that their paper reports.
const PAPER_PASSES: [(u8, u32); 4] = [(100, 37), (85, 43), (50, 72), (25, 144)];
/// The target of the other measurements.
const TENTH: Target = Target::Ratio(0.1);

pub fn papers(meshes: impl Iterator<Item = NamedMesh>, repeat: u32, gpu: Option<&Gpu>) -> Fallible {
    for model in meshes {
        let (name, mesh) = model?;
        println!("{name}: {} triangles", mesh.triangle_count());
        let case = PaperCase { source: Surface::new(&mesh), mesh, repeat };
        case.region_percentages()?;
        case.trees_beside_regions("CPU", &Simplifier::default())?;
        if let Some(gpu) = gpu {
            let on_gpu = Simplifier::default().with_backend(Backend::Gpu).with_gpu(gpu.clone());
            case.trees_beside_regions("GPU", &on_gpu)?;
        }
        case.vertices()?;
    }
    Ok(())
}

/// One mesh to measure on, with its surface indexed for measuring error.
struct PaperCase {
    mesh: TriangleMesh,
    source: Surface,
    repeat: u32,
}

fn heading(title: &str, last: &str) {
    println!("\n{title:<44}{:>7}{:>10}{:>10}  {last}", "passes", "ms", "RMS");
}

impl PaperCase {
    /// Times and measures one simplifier. Prints its row except for the last column, and returns
    /// the milliseconds.
    fn row(&self, label: &str, simplifier: &Simplifier, target: Target) -> Result<f64, String> {
        let (level, time) = best_of(self.repeat, || simplifier.simplify(&self.mesh, target));
        let (level, time) = (level.map_err(|error| error.to_string())?, time.as_secs_f64() * 1e3);
        let rms =
            self.source.compare(&Surface::new(&level.mesh), SAMPLES).0 / self.source.diagonal();
        print!("{label:<44}{:>7}{time:>10.1}{rms:>10.2e}  ", level.passes);
        Ok(time)
    }

    /// Prints how the passes depend on the percentage of regions that a pass collapses.
    fn region_percentages(&self) -> Fallible {
        heading("Regions to 3%, on the CPU", "the paper's passes, on the horse");
        for (percent, passes) in PAPER_PASSES {
            let sets = IndependentSets::default().with_region_share(percent);
            let regions = Simplifier::default().with_method(Method::Regions);
            self.row(
                &format!("{percent}% of the regions"),
                &regions.with_independent_sets(sets),
                HORSE_TARGET,
            )?;
            println!("{passes}");
        }
        Ok(())
    }

    /// Prints the speed-up of tree collapse over independent regions.
    fn trees_beside_regions(&self, backend: &str, trees: &Simplifier) -> Fallible {
        heading(&format!("To 10%, on the {backend}"), "speed over regions");
        let regions = self.row("regions", &trees.clone().with_method(Method::Regions), TENTH)?;
        println!();
        let time = self.row("tree", trees, TENTH)?;
        println!("{:.1}", regions / time);
        let time =
            self.row("tree, with no threshold", &trees.clone().with_threshold(f32::MAX), TENTH)?;
        println!("{:.1}; Lee and Kyung report about 13, in two passes", regions / time);
        Ok(())
    }

    /// Prints how vertex decimation scales with threads, and the effect of each of its settings.
    fn vertices(&self) -> Fallible {
        use VertexImportance::{AverageNormals, HeightDifference, Schroeder};
        let vertices = Simplifier::default().with_method(Method::Vertices);
        heading("Vertices to 10%", "speed over one thread");
        let mut single_threaded = None;
        for threads in
            [1, 2, 4, 8].into_iter().filter(|&count| count <= rayon::current_num_threads())
        {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
            let time =
                pool.install(|| self.row(&format!("threads: {threads}"), &vertices, TENTH))?;
            let paper_speedup = [1.0, 1.41, 1.82, 2.07][threads.ilog2() as usize];
            println!(
                "{:.2}; the paper's horse: {paper_speedup:.2}",
                *single_threaded.get_or_insert(time) / time
            );
        }
        for importance in [Schroeder, AverageNormals, HeightDifference] {
            for contraction in [Contraction::LeastArea, Contraction::ShortestEdge] {
                let sets = IndependentSets::default().with_importance(importance);
                let simplifier =
                    vertices.clone().with_independent_sets(sets.with_contraction(contraction));
                self.row(&format!("{importance:?}, {contraction:?}"), &simplifier, TENTH)?;
                println!();
            }
        }
        println!();
        Ok(())
    }
}
