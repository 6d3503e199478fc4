//! What the papers on independent sets report, beside what we measure.

use std::error::Error;

use bevy_autolod::{
    Backend, Contraction, Gpu, IndependentSets, Method, Simplifier, Target, TriangleMesh,
    VertexImportance,
};

use crate::{SAMPLES, best_of, distance::Surface, models::Named};

type Fallible = Result<(), Box<dyn Error>>;

/// Papageorgiou and Platis took the horse from 96,966 triangles to 2,996.
const HORSE: Target = Target::Ratio(2996.0 / 96_966.0);
/// Each share of the regions, and their passes.
const PASSES: [(u8, u32); 4] = [(100, 37), (85, 43), (50, 72), (25, 144)];
const TENTH: Target = Target::Ratio(0.1);

pub fn papers(meshes: impl Iterator<Item = Named>, repeat: u32, gpu: Option<&Gpu>) -> Fallible {
    for model in meshes {
        let (name, mesh) = model?;
        println!("{name}: {} triangles", mesh.triangle_count());
        let subject = Subject { source: Surface::new(&mesh), mesh, repeat };
        subject.shares()?;
        subject.trees_beside_regions("CPU", &Simplifier::default())?;
        if let Some(gpu) = gpu {
            let on_gpu = Simplifier::default().with_backend(Backend::Gpu).with_gpu(gpu.clone());
            subject.trees_beside_regions("GPU", &on_gpu)?;
        }
        subject.vertices()?;
    }
    Ok(())
}

struct Subject {
    mesh: TriangleMesh,
    source: Surface,
    repeat: u32,
}

fn heading(title: &str, last: &str) {
    println!("\n{title:<44}{:>7}{:>10}{:>10}  {last}", "passes", "ms", "RMS");
}

impl Subject {
    /// Prints a row but for its last column, and returns the milliseconds.
    fn row(&self, label: &str, simplifier: &Simplifier, target: Target) -> Result<f64, String> {
        let (level, time) = best_of(self.repeat, || simplifier.simplify(&self.mesh, target));
        let (level, time) = (level.map_err(|error| error.to_string())?, time.as_secs_f64() * 1e3);
        let rms =
            self.source.compare(&Surface::new(&level.mesh), SAMPLES).0 / self.source.diagonal();
        print!("{label:<44}{:>7}{time:>10.1}{rms:>10.2e}  ", level.passes);
        Ok(time)
    }

    fn shares(&self) -> Fallible {
        heading("Regions to 3%, on the CPU", "the paper's passes, on the horse");
        for (share, passes) in PASSES {
            let sets = IndependentSets::default().with_region_share(share);
            let regions = Simplifier::default().with_method(Method::Regions);
            self.row(
                &format!("{share}% of the regions"),
                &regions.with_independent_sets(sets),
                HORSE,
            )?;
            println!("{passes}");
        }
        Ok(())
    }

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

    fn vertices(&self) -> Fallible {
        use VertexImportance::{AverageNormals, HeightDifference, Schroeder};
        let vertices = Simplifier::default().with_method(Method::Vertices);
        heading("Vertices to 10%", "speed over one thread");
        let mut alone = None;
        for threads in [1, 2, 4, 8].into_iter().filter(|&some| some <= rayon::current_num_threads())
        {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
            let time =
                pool.install(|| self.row(&format!("threads: {threads}"), &vertices, TENTH))?;
            let theirs = [1.0, 1.41, 1.82, 2.07][threads.ilog2() as usize];
            println!("{:.2}; the paper's horse: {theirs:.2}", *alone.get_or_insert(time) / time);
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
