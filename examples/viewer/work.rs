//! The viewer's state, and the background thread that reads a file, simplifies it, and measures
//! each vertex's distance to the closest point of the other surface.

use std::{error::Error, path::PathBuf, sync::Arc, thread::JoinHandle, time::Instant};

use bevy::prelude::*;
use bevy_autolod::{
    Method, Simplifier, Target,
    internal::{Drawn, File, MetroSurface, Model, ModelLevel, Piece, ProgressMeter},
};

type Fallible<T> = Result<T, Box<dyn Error + Send + Sync>>;

#[derive(Resource)]
pub struct Viewer {
    pub method: Method,
    /// The percentage of the triangles to keep.
    pub percent: f64,
    pub shows_heat: bool,
    pub export_path: String,
    /// The last error, or what the last export did.
    pub message: String,
    pub shown: Option<Comparison>,
    /// The input of the next job, which starts once the running one is over.
    wanted: Option<JobInput>,
    running: Option<(JoinHandle<Fallible<Comparison>>, Arc<ProgressMeter>)>,
    /// Incremented whenever the scene has to be rebuilt.
    pub revision: u32,
}

enum JobInput {
    Path(PathBuf),
    /// The file that is already shown, with the current settings.
    Same,
}

/// A file as it was read.
pub struct LoadedFile {
    pub path: PathBuf,
    pub file: File,
    pub pieces: Vec<Piece>,
}

/// The result of one job.
pub struct Comparison {
    pub source: Arc<LoadedFile>,
    pub level: ModelLevel,
    pub milliseconds: u128,
    /// The source's meshes and the level's, each with its vertices' distances from the other side.
    pub sides: [Vec<(Drawn, Vec<f32>)>; 2],
    /// The largest of those distances, in the model's units, which the heat map shows as red.
    pub farthest: f32,
}

impl Default for Viewer {
    fn default() -> Self {
        Self {
            method: Method::Tree,
            percent: 10.0,
            shows_heat: false,
            export_path: "level.glb".to_owned(),
            message: "Drop a glTF, OBJ, PLY or STL file on the window.".to_owned(),
            shown: None,
            wanted: None,
            running: None,
            revision: 0,
        }
    }
}

impl Viewer {
    pub fn open(&mut self, path: PathBuf) {
        self.wanted = Some(JobInput::Path(path));
    }

    pub fn simplify_again(&mut self) {
        self.wanted.get_or_insert(JobInput::Same);
    }

    pub fn progress(&self) -> Option<f32> {
        self.running.as_ref().map(|(_, meter)| meter.fraction())
    }

    pub fn export(&mut self) {
        let (Some(Comparison { source, level, .. }), path) = (&self.shown, &self.export_path)
        else {
            return;
        };
        self.message = match source.file.write(path.as_ref(), &source.pieces, level) {
            Ok(left_out) if left_out.is_empty() => format!("Wrote {path}."),
            Ok(left_out) => format!("Wrote {path}, which leaves out {}.", left_out.join("; ")),
            Err(error) => format!("Cannot write {path}: {error}."),
        };
    }
}

/// Collects the result of a finished job, and starts the next.
pub fn advance(mut viewer: ResMut<Viewer>) {
    if let Some((job, _)) = viewer.running.take_if(|(job, _)| job.is_finished()) {
        match job.join().unwrap_or_else(|_| Err("the job panicked".into())) {
            Ok(comparison) => {
                (viewer.shown, viewer.message) = (Some(comparison), String::new());
                viewer.revision += 1;
            }
            Err(error) => viewer.message = error.to_string(),
        }
    }
    if viewer.running.is_none()
        && let Some(input) = viewer.wanted.take()
    {
        let known = viewer.shown.as_ref().map(|shown| shown.source.clone());
        let simplifier = Simplifier::default().with_method(viewer.method);
        let (target, meter) =
            (Target::Ratio(viewer.percent / 100.0), Arc::<ProgressMeter>::default());
        let reported = meter.clone();
        let job = move || {
            let source = match input {
                JobInput::Path(path) => read(path)?,
                JobInput::Same => known.ok_or("Drop a file on the window first.")?,
            };
            compare(source, &simplifier, target, reported)
        };
        viewer.running = Some((std::thread::spawn(job), meter));
    }
}

fn read(path: PathBuf) -> Fallible<Arc<LoadedFile>> {
    let (file, pieces) =
        File::read(&path).map_err(|error| format!("{}: {error}", path.display()))?;
    Ok(Arc::new(LoadedFile { path, file, pieces }))
}

fn compare(
    source: Arc<LoadedFile>,
    simplifier: &Simplifier,
    target: Target,
    meter: Arc<ProgressMeter>,
) -> Fallible<Comparison> {
    let (pieces, start) = (source.pieces.clone(), Instant::now());
    let model =
        Model::new(pieces).map_err(|(_, error)| format!("{}: {error}", source.path.display()))?;
    let level = model.with_meter(meter).simplify(simplifier, target)?;
    let milliseconds = start.elapsed().as_millis();

    let [full, coarse] = [None, Some(&level)].map(|level| source.file.drawn(&source.pieces, level));
    let surfaces =
        [MetroSurface::new(&Drawn::merge(&full).0)?, MetroSurface::new(&Drawn::merge(&coarse).0)?];
    let sides = [(full, &surfaces[1]), (coarse, &surfaces[0])].map(|(meshes, other)| {
        let measured = |mesh: Drawn| {
            let distances = other.distances_of(&mesh.positions);
            (mesh, distances)
        };
        meshes.into_iter().map(measured).collect::<Vec<_>>()
    });
    // Only vertices that triangles use count, and a file may hold others.
    let used = sides
        .iter()
        .flatten()
        .flat_map(|(mesh, all)| mesh.indices.iter().map(|&at| all[at as usize]));
    let farthest = used.fold(f32::MIN_POSITIVE, f32::max);
    Ok(Comparison { source, level, milliseconds, sides, farthest })
}
