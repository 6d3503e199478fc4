//! The command line.

use std::{num::NonZeroUsize, path::PathBuf};

use bevy_autolod::{Backend, Role, Target, formats::Kind};
use clap::{Args, Parser, ValueEnum};

/// Makes levels of detail for triangle meshes, on the GPU or on all cores.
#[derive(Parser)]
#[command(name = "autolod", version)]
pub enum Command {
    /// Reduce a model to one target. With none, it keeps half the triangles.
    #[command(
        after_help = "Examples:\n  autolod simplify scan.ply -o small.ply --ratio 0.1\n  autolod simplify hero.gltf -o hero.glb --triangles 5000"
    )]
    Simplify(Simplify),
}

#[derive(Args)]
pub struct Simplify {
    /// The model to read: glTF, GLB or PLY.
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    /// Where to write the result: GLB or binary PLY.
    #[arg(short, long, value_name = "OUT", value_parser = output)]
    pub output: (PathBuf, Kind),
    #[command(flatten)]
    pub target: TargetChoice,
    /// How to simplify.
    #[arg(long, value_enum, default_value_t = Method::Tree)]
    pub method: Method,
    /// Where to simplify.
    #[arg(long, value_enum, default_value_t = BackendChoice::Auto)]
    pub backend: BackendChoice,
    /// Keep every open edge exactly as it is.
    #[arg(long)]
    pub lock_border: bool,
    /// Merge points wherever they stay within this distance of their planes [default: automatic]
    #[arg(long, value_name = "DISTANCE", value_parser = distance)]
    pub threshold: Option<f32>,
    #[command(flatten)]
    pub weights: Weights,
    /// CPU threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Simplify this many times, and report the best time.
    #[arg(long, value_name = "N", default_value_t = NonZeroUsize::MIN)]
    pub repeat: NonZeroUsize,
    /// Print the summary as one JSON object.
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
#[group(multiple = false)]
pub struct TargetChoice {
    /// Keep at most this many triangles.
    #[arg(long, value_name = "N")]
    triangles: Option<NonZeroUsize>,
    /// Keep at most this many vertices.
    #[arg(long, value_name = "N")]
    vertices: Option<NonZeroUsize>,
    /// Keep at most this share of the triangles: above 0, up to 1.
    #[arg(long, value_name = "R", value_parser = ratio)]
    ratio: Option<f64>,
    /// Stay within this distance of the source, in the model's units.
    #[arg(long, value_name = "E", value_parser = distance)]
    max_error: Option<f32>,
}

#[derive(Args)]
pub struct Weights {
    /// How much a change of normals counts beside a change of shape. 0 ignores it.
    #[arg(long, value_name = "W", default_value_t = 1.0, value_parser = weight)]
    normal_weight: f32,
    /// The same for texture coordinates.
    #[arg(long, value_name = "W", default_value_t = 1.0, value_parser = weight)]
    uv_weight: f32,
    /// The same for vertex colours.
    #[arg(long, value_name = "W", default_value_t = 1.0, value_parser = weight)]
    color_weight: f32,
}

impl Weights {
    pub fn by_role(&self) -> [(Role, f32); 3] {
        [
            (Role::Normal, self.normal_weight),
            (Role::TexCoord, self.uv_weight),
            (Role::Color, self.color_weight),
        ]
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Method {
    /// Collapse small trees of edges, all over the mesh at once.
    Tree,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum BackendChoice {
    /// A hardware GPU for a large mesh, and otherwise the CPU.
    Auto,
    /// Compute shaders, or fail.
    Gpu,
    /// All cores.
    Cpu,
}

impl From<&TargetChoice> for Target {
    fn from(choice: &TargetChoice) -> Self {
        (choice.triangles.map(|count| Self::Triangles(count.get())))
            .or(choice.vertices.map(|count| Self::Vertices(count.get())))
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

fn ratio(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|ratio| *ratio > 0.0 && *ratio <= 1.0)
        .ok_or("expected a number above 0 and at most 1")
}

fn distance(text: &str) -> Result<f32, &'static str> {
    text.parse()
        .ok()
        .filter(|distance| (0.0..f32::INFINITY).contains(distance))
        .ok_or("expected a finite distance of 0 or more")
}

fn weight(text: &str) -> Result<f32, &'static str> {
    text.parse()
        .ok()
        .filter(|weight| (0.0..=1000.0).contains(weight))
        .ok_or("expected a number from 0 to 1000")
}

fn output(text: &str) -> Result<(PathBuf, Kind), &'static str> {
    let path = PathBuf::from(text);
    let kind = Kind::of(&path).ok_or("the name must end in .glb or .ply")?;
    Ok((path, kind))
}
