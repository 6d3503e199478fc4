//! The command line, declared with `clap`: the subcommands, their flags, and the checks for flags
//! that conflict. The doc comments of flags and subcommands are the `--help` text, and field names
//! are flag names.

use std::{num::NonZeroUsize, path::PathBuf};

use bevy_autolod::{Backend, Clustering, Role, Target, internal::Kind};
use clap::{Args, Parser, ValueEnum};

use crate::methods::{ClusteringFlags, IndependentSetFlags, MethodChoice};

/// The end of `autolod simplify --help`.
const SIMPLIFY_EXAMPLES: &str = "Examples:
  autolod simplify scan.ply -o small.ply --ratio 0.1
  autolod simplify hero.gltf -o hero.glb --triangles 5000
  autolod simplify part.stl -o part.obj --max-error 0.05";
/// The end of `autolod chain --help`.
const CHAIN_EXAMPLES: &str = "Examples:
  autolod chain hero.gltf -o hero.glb
  autolod chain tile.obj -o tile.glb --ratios 0.25,0.05 --lock-border";
/// The end of `autolod compare --help`.
const COMPARE_EXAMPLES: &str = "Examples:
  autolod compare scan.ply small.ply
  autolod compare hero.gltf hero.glb --json";
/// The end of `autolod --help`.
const EXAMPLES: &str = "Examples:
  autolod simplify scan.ply -o small.ply --ratio 0.1
  autolod chain hero.gltf -o hero.glb
  autolod compare scan.ply small.ply";

/// Makes levels of detail for triangle meshes, on the GPU or on all cores.
#[derive(Parser)]
#[command(name = "autolod", version, after_help = EXAMPLES)]
pub enum Command {
    /// Reduce a model to one target. With none, it keeps half the triangles.
    #[command(after_help = SIMPLIFY_EXAMPLES)]
    Simplify(SimplifyArguments),
    /// Bake a chain of levels into a GLB, which the Bevy plugin then need not generate.
    #[command(after_help = CHAIN_EXAMPLES)]
    Chain(ChainArguments),
    /// Measure the distance between two models, and how their normals differ.
    #[command(after_help = COMPARE_EXAMPLES)]
    Compare(CompareArguments),
}

impl Command {
    /// The subcommand's name and an error message, if a flag would be ignored or cannot be
    /// honoured.
    pub fn conflict(&self) -> Option<(&'static str, &'static str)> {
        match self {
            Self::Simplify(SimplifyArguments { target, settings, .. }) => {
                let lacks_grid =
                    target.resolution.is_some() && settings.method != MethodChoice::Grid;
                let own = lacks_grid.then_some("--resolution needs --method grid");
                Some(("simplify", own.or(settings.conflict())?))
            }
            Self::Chain(ChainArguments { ratios, settings, .. }) => {
                let rises = !ratios.is_sorted_by(|before, after| before > after);
                let own = rises.then_some("each of --ratios must be lower than the one before");
                let lines = settings.cells.lines.then_some("a baked chain cannot hold --lines");
                Some(("chain", own.or(lines).or(settings.conflict())?))
            }
            Self::Compare(_) => None,
        }
    }
}

#[derive(Args)]
pub struct SimplifyArguments {
    /// The model to read: glTF, GLB, OBJ, PLY or STL.
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    /// Where to write the result: GLB, OBJ or PLY.
    #[arg(short, long, value_name = "OUT", value_parser = parse_output_path)]
    pub output: PathBuf,
    #[command(flatten)]
    pub target: TargetFlags,
    /// Simplify this many times, and report the best time.
    #[arg(long, value_name = "N", default_value_t = NonZeroUsize::MIN)]
    pub repeat: NonZeroUsize,
    /// Print the summary as one JSON object.
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub settings: SimplifierFlags,
}

#[derive(Args)]
pub struct ChainArguments {
    /// The model to read: glTF, GLB, OBJ, PLY or STL.
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    /// Where to write the model and its levels.
    #[arg(short, long, value_name = "OUT.glb", value_parser = parse_glb_path)]
    pub output: PathBuf,
    /// The fraction of each mesh's triangles in each level [default: halve while it looks right]
    #[arg(long, value_name = "R,R,...", value_delimiter = ',', value_parser = parse_ratio)]
    pub ratios: Vec<f64>,
    /// Make at most this many levels, not counting the source.
    #[arg(long, value_name = "N")]
    pub levels: Option<NonZeroUsize>,
    /// Print the summary as one JSON object.
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub settings: SimplifierFlags,
}

#[derive(Args)]
pub struct CompareArguments {
    /// The original: glTF, GLB, OBJ, PLY or STL.
    pub source: PathBuf,
    /// The model to compare with the original.
    pub result: PathBuf,
    /// Samples on each surface, in addition to its vertices.
    #[arg(long, value_name = "N", default_value_t = 200_000)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=100_000_000))]
    pub samples: u32,
    /// Print the figures as one JSON object.
    #[arg(long)]
    pub json: bool,
}

// The flags that `simplify` and `chain` share.
#[derive(Args)]
pub struct SimplifierFlags {
    /// The simplification method.
    #[arg(long, value_enum, default_value_t = MethodChoice::Tree)]
    pub method: MethodChoice,
    /// The back end to run on.
    #[arg(long, value_enum, default_value_t = BackendChoice::Auto)]
    pub backend: BackendChoice,
    /// Keep every open edge exactly as it is.
    #[arg(long)]
    pub lock_border: bool,
    /// Merge points that stay within this distance of their triangles' planes [default: automatic]
    #[arg(long, value_name = "DISTANCE", value_parser = parse_distance)]
    pub threshold: Option<f32>,
    #[command(flatten)]
    pub weights: WeightFlags,
    /// Do not let a glTF file's materials say where a change would show.
    #[arg(long)]
    pub ignore_materials: bool,
    /// CPU threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    #[command(flatten, next_help_heading = "For grid and octree")]
    pub cells: ClusteringFlags,
    #[command(flatten, next_help_heading = "For regions and vertices")]
    pub sets: IndependentSetFlags,
}

impl SimplifierFlags {
    /// Whether the method is vertex clustering, as opposed to edge collapse.
    pub fn clusters(&self) -> bool {
        matches!(self.method, MethodChoice::Grid | MethodChoice::Octree)
    }

    fn conflict(&self) -> Option<&'static str> {
        let has_clustering_flags = Clustering::from(&self.cells) != Clustering::default();
        let lacks = |method: MethodChoice| self.method != method;
        let conflicts = [
            (
                has_clustering_flags && !self.clusters(),
                "the settings for cells need --method grid or --method octree",
            ),
            (
                self.threshold.is_some() && self.clusters(),
                "--threshold needs --method tree, regions or vertices",
            ),
            (
                self.sets.region_share.is_some() && lacks(MethodChoice::Regions),
                "--region-share needs --method regions",
            ),
            (
                self.sets.are_for_vertices() && lacks(MethodChoice::Vertices),
                "--importance, --contraction and --feature-angle need --method vertices",
            ),
            (
                matches!(self.backend, BackendChoice::Gpu) && !lacks(MethodChoice::Vertices),
                "--method vertices runs only on the CPU: leave out --backend gpu",
            ),
        ];
        conflicts.into_iter().find_map(|(applies, conflict)| applies.then_some(conflict))
    }
}

#[derive(Args)]
#[group(multiple = false)]
pub struct TargetFlags {
    /// Keep at most this many triangles.
    #[arg(long, value_name = "N")]
    triangles: Option<NonZeroUsize>,
    /// Keep at most this many vertices.
    #[arg(long, value_name = "N")]
    vertices: Option<NonZeroUsize>,
    /// Keep at most this fraction of the triangles: above 0, up to 1.
    #[arg(long, value_name = "R", value_parser = parse_ratio)]
    ratio: Option<f64>,
    /// Keep every sample within this distance of the source, in the model's units.
    #[arg(long, value_name = "E", value_parser = parse_distance)]
    max_error: Option<f32>,
    /// With --method grid: use this many cells along each mesh's longest side.
    #[arg(long, value_name = "CELLS", value_parser = clap::value_parser!(u32).range(1..=1 << 20))]
    resolution: Option<u32>,
}

#[derive(Args)]
pub struct WeightFlags {
    /// The weight of error in normals, relative to error in position. 0 ignores normals.
    #[arg(long, value_name = "W", default_value_t = 1.0, value_parser = parse_weight)]
    normal_weight: f32,
    /// The weight of error in texture coordinates.
    #[arg(long, value_name = "W", default_value_t = 1.0, value_parser = parse_weight)]
    uv_weight: f32,
    /// The weight of error in vertex colours.
    #[arg(long, value_name = "W", default_value_t = 1.0, value_parser = parse_weight)]
    color_weight: f32,
    /// The weight of a named, blended attribute of a glTF or PLY file. Custom ones default to 0.
    #[arg(long = "weight", value_name = "NAME=W", value_parser = parse_named_weight)]
    pub by_name: Vec<(String, f32)>,
}

impl WeightFlags {
    pub fn by_role(&self) -> [(Role, f32); 3] {
        [
            (Role::Normal, self.normal_weight),
            (Role::TexCoord, self.uv_weight),
            (Role::Color, self.color_weight),
        ]
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub enum BackendChoice {
    /// The CPU, and for millions of triangles a hardware GPU too, where that measures faster.
    Auto,
    /// Compute shaders, or fail.
    Gpu,
    /// All cores.
    Cpu,
}

impl From<&TargetFlags> for Target {
    fn from(choice: &TargetFlags) -> Self {
        (choice.triangles.map(|count| Self::Triangles(count.get())))
            .or(choice.vertices.map(|count| Self::Vertices(count.get())))
            .or(choice.resolution.map(Self::Resolution))
            .or(choice.max_error.map(Self::MaxError))
            .unwrap_or(Self::Ratio(choice.ratio.unwrap_or(0.5)))
    }
}

impl From<BackendChoice> for Backend {
    fn from(choice: BackendChoice) -> Self {
        match choice {
            BackendChoice::Auto => Self::Auto,
            BackendChoice::Gpu => Self::Gpu,
            BackendChoice::Cpu => Self::Cpu,
        }
    }
}

fn parse_ratio(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|ratio| *ratio > 0.0 && *ratio <= 1.0)
        .ok_or("expected a number above 0 and at most 1")
}

fn parse_distance(text: &str) -> Result<f32, &'static str> {
    text.parse()
        .ok()
        .filter(|distance| (0.0..f32::INFINITY).contains(distance))
        .ok_or("expected a finite distance of 0 or more")
}

fn parse_weight(text: &str) -> Result<f32, &'static str> {
    text.parse()
        .ok()
        .filter(|weight| (0.0..=1000.0).contains(weight))
        .ok_or("expected a number from 0 to 1000")
}

fn parse_named_weight(text: &str) -> Result<(String, f32), &'static str> {
    let (name, value) =
        text.rsplit_once('=').ok_or("expected a name, an equals sign and a number")?;
    Ok((name.to_owned(), parse_weight(value)?))
}

fn parse_output_path(text: &str) -> Result<PathBuf, &'static str> {
    Kind::of(text.as_ref()).map(|_| text.into())
}

fn parse_glb_path(text: &str) -> Result<PathBuf, &'static str> {
    (Kind::of(text.as_ref()) == Ok(Kind::Glb))
        .then(|| text.into())
        .ok_or("the name must end in .glb")
}
