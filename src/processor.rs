//! Bakes levels of detail into `.glb` files in Bevy's asset processor, as `autolod chain` does.

use std::{
    error::Error,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
};

use bevy::{
    asset::{
        AsyncWriteExt,
        io::Writer,
        processor::{Process, ProcessContext, ProcessError},
    },
    gltf::{GltfLoader, GltfLoaderSettings},
    prelude::*,
    tasks::AsyncComputeTaskPool,
};
use serde::{Deserialize, Serialize};

use crate::{
    Simplifier, Target,
    cache_file::RESULTS_VERSION,
    formats::{File, FormatError, SideFiles},
    simplify::model::Model,
};

/// Makes [`AutoLodProcessor`] the default processor of `.glb` files.
///
/// It does nothing unless Bevy's asset processor is running.
/// [`AutoLodPlugin`](crate::AutoLodPlugin) shows the baked levels, and needs only the `gltf` feature.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct AutoLodProcessorPlugin {}

impl Plugin for AutoLodProcessorPlugin {
    fn build(&self, _: &mut App) {}

    // The asset plugin may have been added after this one.
    fn finish(&self, app: &mut App) {
        app.register_asset_processor(AutoLodProcessor::default())
            .set_default_asset_processor::<AutoLodProcessor>("glb");
    }
}

/// Adds `MSFT_lod` levels to a `.glb` file, on the CPU.
///
/// A file that cannot be baked passes through unchanged, with a warning. So does one that has
/// levels already, or no triangles, without one.
#[derive(Clone, Debug, Default, TypePath)]
#[type_path = "bevy_autolod"]
#[non_exhaustive]
pub struct AutoLodProcessor {}

/// What a `.meta` file can say to [`AutoLodProcessor`]. It may leave out any field.
#[derive(Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct AutoLodProcessorSettings {
    /// The fraction of the triangles that each level keeps, finest first. With none, each halves.
    pub ratios: Vec<f64>,
    /// See [`Simplifier::with_level_count`].
    pub level_count: Option<usize>,
    /// See [`Simplifier::with_locked_border`].
    pub lock_border: bool,
    /// Whether the file's textures have no say in the levels.
    pub ignore_materials: bool,
    /// How the baked file is loaded.
    pub loader: GltfLoaderSettings,
    /// Bevy bakes a file again when its settings change. So the default ones name the version of
    /// the algorithms, which nothing reads.
    results_version: u32,
}

impl Default for AutoLodProcessorSettings {
    fn default() -> Self {
        Self {
            ratios: Vec::new(),
            level_count: None,
            lock_border: false,
            ignore_materials: false,
            loader: default(),
            results_version: RESULTS_VERSION,
        }
    }
}

impl AutoLodProcessorSettings {
    fn simplifier(&self) -> Simplifier {
        let levels = self.ratios.iter().copied().map(Target::Ratio);
        Simplifier {
            levels: (!self.ratios.is_empty()).then(|| levels.collect()),
            level_count: self.level_count,
            lock_border: self.lock_border,
            ..default()
        }
    }
}

impl Process for AutoLodProcessor {
    type Settings = AutoLodProcessorSettings;
    type OutputLoader = GltfLoader;

    async fn process(
        &self,
        context: &mut ProcessContext<'_>,
        settings: &Self::Settings,
        writer: &mut Writer,
    ) -> Result<GltfLoaderSettings, ProcessError> {
        let (path, mut source) = (context.path().clone(), Vec::new());
        let read = context.asset_reader().read_to_end(&mut source).await;
        read.map_err(|error| ProcessError::AssetReaderError {
            path: path.clone(),
            err: error.into(),
        })?;

        // This runs on one of Bevy's few threads for I/O, which must not be held for seconds.
        let (source, simplifier) = (Arc::new(source), settings.simplifier());
        let (shared, reads_materials) = (source.clone(), !settings.ignore_materials);
        let task = AsyncComputeTaskPool::get().spawn(async move {
            catch_unwind(AssertUnwindSafe(|| bake(&shared, &simplifier, reads_materials)))
                .unwrap_or_else(|_| Err("the simplifier panicked, which is a bug".into()))
        });
        let baked = task.await.unwrap_or_else(|reason| {
            warn!("no levels of detail are baked into {path}: {reason}");
            None
        });
        for part in baked.iter().flat_map(|baked| &baked.left_out) {
            warn!("with its levels of detail, {path} leaves out {part}");
        }
        let bytes = baked.as_ref().map_or(&*source, |baked| &baked.bytes);
        let written = writer.write_all(bytes).await;
        written.map_err(|error| ProcessError::AssetWriterError { path, err: error.into() })?;

        Ok(crate::plugin::compat::copy_loader_settings(&settings.loader))
    }
}

struct Baked {
    bytes: Vec<u8>,
    /// Descriptions of what the source has and `bytes` lack.
    left_out: Vec<String>,
}

/// `None` if the file needs no levels. Bevy gives a processor no other file, so a texture that is
/// not embedded is unknown.
fn bake(
    source: &[u8],
    simplifier: &Simplifier,
    reads_materials: bool,
) -> Result<Option<Baked>, Box<dyn Error + Send + Sync>> {
    let (file, mut pieces) = match File::parse(source, "glb", &mut SideFiles::default(), default())
    {
        Err(FormatError::NoTriangles) => return Ok(None),
        read => read?,
    };
    if file.has_levels() {
        return Ok(None);
    }
    if reads_materials {
        file.apply_materials(&mut pieces);
    }
    let model = Model::new(pieces).map_err(|(piece, error)| {
        format!("{}: {error}", file.name_of(piece).unwrap_or_default())
    })?;
    let chains = model.chains(simplifier)?;
    if chains.iter().all(Vec::is_empty) {
        return Ok(None);
    }
    let mut bytes = Vec::new();
    let left_out = file.write_chains_to(&mut bytes, &model.into_pieces(), &chains)?;
    Ok(Some(Baked { bytes, left_out }))
}
