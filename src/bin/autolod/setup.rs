//! Turns the command line into what the subcommands work with: the input model with its attribute
//! weights, and a configured [`Simplifier`] with its threads and GPU device.

use std::{path::Path, sync::Arc};

use bevy_autolod::{
    Attribute, Backend, Gpu, MeshError, Simplifier, SimplifyError, Target, TriangleMesh,
    internal::{File, FormatError, Model, Piece, ProgressMeter},
};

use crate::{
    arguments::{SimplifierFlags, WeightFlags},
    methods::MethodChoice,
};

/// `--backend auto` opens a device only for this many triangles for each thread. Opening it,
/// compiling and measuring take a second or two, and so would the CPU over fewer.
const MIN_GPU_TRIANGLES_PER_THREAD: usize = 1_000_000;

type ReadFile = fn(&Path) -> Result<(File, Vec<Piece>), FormatError>;

/// An input file, with its path for error messages.
pub struct InputFile<'a> {
    path: &'a Path,
    pub file: File,
    pub pieces: Vec<Piece>,
}

impl<'a> InputFile<'a> {
    /// Reads a model to simplify, with the weights and the materials that the flags ask for.
    pub fn read_for(path: &'a Path, settings: &SimplifierFlags) -> Result<Self, String> {
        let mut input = Self::read(path, File::read)?.with_weights(&settings.weights)?;
        if !settings.ignore_materials {
            input.file.apply_materials(&mut input.pieces);
        }
        Ok(input)
    }

    /// Reads a model with one of [`File`]'s functions, and prints its warnings.
    pub fn read(path: &'a Path, read: ReadFile) -> Result<Self, String> {
        let (file, pieces) = read(path).map_err(|error| format!("{}: {error}", path.display()))?;
        file.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
        Ok(Self { path, file, pieces })
    }

    /// Applies the flags' attribute weights: by role first, and then by name.
    fn with_weights(mut self, weights: &WeightFlags) -> Result<Self, String> {
        for (role, weight) in weights.by_role() {
            self.pieces.iter_mut().for_each(|piece| piece.weigh(role, weight));
        }
        for (name, weight) in &weights.by_name {
            let mut is_known = false;
            for (index, piece) in self.pieces.iter_mut().enumerate() {
                for attribute in self.file.attributes_named(index, name) {
                    is_known |= piece.weigh_one(attribute, *weight);
                }
            }
            if !is_known {
                return Err(
                    self.error_in_file(format!("there is no blended attribute named {name}"))
                );
            }
        }
        Ok(self)
    }

    /// Validates the pieces, and calls `work` with a model of them. They are lent and not copied,
    /// since a copy of a large mesh would add an eighth to the peak memory.
    pub fn with_model<T>(
        &mut self,
        meter: &Arc<ProgressMeter>,
        work: impl FnOnce(&Model) -> Result<T, SimplifyError>,
    ) -> Result<T, String> {
        let model = Model::new(std::mem::take(&mut self.pieces))
            .map_err(|fault| self.error_in_piece(fault))?
            .with_meter(meter.clone());
        let result = work(&model);
        self.pieces = model.into_pieces();
        result.map_err(|error| self.describe_error(error))
    }

    /// The message for a malformed piece.
    pub fn error_in_piece(&self, (piece, error): (usize, MeshError)) -> String {
        match self.file.name_of(piece) {
            Some(name) => self.error_in_file(format!("{name}: {error}")),
            None => self.error_in_file(error),
        }
    }

    /// The message for a failure to simplify. It names the file if the mesh is at fault.
    fn describe_error(&self, error: SimplifyError) -> String {
        match error {
            SimplifyError::Mesh(error) => self.error_in_file(error),
            error => error.to_string(),
        }
    }

    /// Prefixes a message with the file's path.
    pub fn error_in_file(&self, fault: impl std::fmt::Display) -> String {
        format!("{}: {fault}", self.path.display())
    }
}

/// Builds the simplifier, sizes the global thread pool, and opens a GPU if `pieces` will use one.
/// `target` only selects which shaders are compiled in advance.
pub fn simplifier(
    arguments: &SimplifierFlags,
    pieces: &[Piece],
    target: Target,
) -> Result<Simplifier, String> {
    if let Some(threads) = arguments.threads {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.into());
        pool.build_global().map_err(|error| format!("cannot start {threads} threads: {error}"))?;
    }
    let backend = Backend::from(arguments.backend);
    let mut simplifier = Simplifier::default()
        .with_method(arguments.method.into())
        .with_clustering((&arguments.cells).into())
        .with_independent_sets((&arguments.sets).into())
        .with_backend(backend)
        .with_locked_border(arguments.lock_border);
    if let Some(threshold) = arguments.threshold {
        simplifier = simplifier.with_threshold(threshold);
    }
    let triangles: usize = pieces.iter().map(|piece| piece.mesh.triangle_count()).sum();
    let is_large = triangles >= MIN_GPU_TRIANGLES_PER_THREAD * rayon::current_num_threads();
    match backend {
        Backend::Gpu => {
            simplifier = simplifier.with_gpu(Gpu::request().map_err(|error| error.to_string())?);
            let has_attributes = pieces.iter().any(|piece| !piece.mesh.attributes().is_empty());
            compile_shaders(&simplifier, has_attributes, target);
        }
        Backend::Auto if is_large && arguments.method != MethodChoice::Vertices => {
            let hardware = Gpu::request().ok().filter(Gpu::is_hardware);
            let measured = hardware.filter(|gpu| gpu.measure_speeds().is_ok());
            simplifier = measured.into_iter().fold(simplifier, Simplifier::with_gpu);
        }
        _ => {}
    }
    Ok(simplifier)
}

/// Simplifies a tiny mesh, since shaders compile on first use. Compiling counts as starting the
/// device, and must stay out of the reported time.
fn compile_shaders(simplifier: &Simplifier, has_attributes: bool, target: Target) {
    // Two squares. One is small enough to be dropped as a small connected component.
    let corners =
        |side: f32| [[0.0, 0.0], [side, 0.0], [side, side], [0.0, side]].map(|[x, y]| [x, y, side]);
    let square = TriangleMesh::new(
        [corners(1.0), corners(0.01)].concat(),
        vec![0, 1, 2, 0, 2, 3, 4, 5, 6, 4, 6, 7],
    );
    let labels = has_attributes.then(|| Attribute::copied(1, vec![0; 8]));
    let square = labels.into_iter().fold(square, TriangleMesh::with_attribute);
    let target = if matches!(target, Target::MaxError(_)) { target } else { Target::Triangles(1) };
    // A failure here recurs in the real run, which reports it.
    let _ = simplifier.simplify(&square, target);
}
