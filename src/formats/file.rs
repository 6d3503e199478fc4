//! Detects a model file's format, reads it as pieces (meshes with their instance transforms), and
//! writes the simplified pieces in any output format. glTF to GLB and PLY to PLY keep the source's
//! structure; other pairs convert through a common subset of attributes and materials.

use std::{io, path::Path};

use glam::{DMat4, DVec3};

use super::{
    Drawn, FormatError, Material, Ply, ReadContext, SideFiles, check_instancing,
    drawn::Conversion,
    gltf::Gltf,
    invalid,
    material::{Object, Smoothing},
    obj,
    output::Output,
    ply,
    precision::PositionRounder,
    stl,
};
use crate::{
    Level, Role, TriangleMesh,
    simplify::model::{ModelLevel, Piece},
};

/// The extensions and names of well-known formats that cannot be read, for the error message.
const UNSUPPORTED_FORMATS: [(&str, &str); 10] = [
    ("fbx", "FBX"),
    ("dae", "COLLADA"),
    ("drc", "Draco"),
    ("blend", "Blender"),
    ("3ds", "3D Studio"),
    ("3mf", "3MF"),
    ("off", "OFF"),
    ("usdz", "USD"),
    ("step", "STEP"),
    ("gz", "gzip"),
];

/// An output format.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Binary PLY.
    Ply,
    /// Wavefront OBJ, with its MTL file and textures beside it.
    Obj,
    /// Binary glTF.
    Glb,
}

impl Kind {
    /// The format that the path's extension names.
    ///
    /// # Errors
    /// If the extension is not that of an output format.
    pub fn of(path: &Path) -> Result<Self, &'static str> {
        match &extension_of(path)[..] {
            "ply" => Ok(Self::Ply),
            "obj" => Ok(Self::Obj),
            "glb" => Ok(Self::Glb),
            _ => Err("the name must end in .glb, .obj or .ply"),
        }
    }
}

fn extension_of(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

/// Everything that a model file holds besides its pieces.
pub struct File {
    contents: Contents,
    /// The name and material of each piece.
    objects: Vec<Object>,
    /// Descriptions of what reading lost, whatever the output format.
    left_out: Vec<String>,
    /// What the user should know of the reading, apart from losses.
    warnings: Vec<String>,
    /// An origin near the positions, if rounding them to `f32` has lost precision.
    better_origin: Option<DVec3>,
}

/// The format-specific data that writing needs.
enum Contents {
    Ply(Ply),
    Gltf(Gltf),
    /// OBJ or STL, which hold nothing beyond [`File::objects`].
    Plain,
}

impl File {
    /// Reads a file. Its extension gives the format, or failing that its magic number.
    ///
    /// # Errors
    /// If the file cannot be opened, is malformed, or has no triangles.
    pub fn read(path: &Path) -> Result<(Self, Vec<Piece>), FormatError> {
        Self::read_relative_to(path, DVec3::ZERO)
    }

    /// As [`Self::read`], but a model that is too far from the origin for `f32` gets its offset as
    /// the transform of its pieces.
    ///
    /// # Errors
    /// As for [`Self::read`].
    pub fn read_precisely(path: &Path) -> Result<(Self, Vec<Piece>), FormatError> {
        let read = Self::read(path)?;
        read.0.better_origin.map_or(Ok(read), |origin| Self::read_relative_to(path, origin))
    }

    fn read_relative_to(path: &Path, origin: DVec3) -> Result<(Self, Vec<Piece>), FormatError> {
        let (bytes, mut side_files) = (std::fs::read(path)?, SideFiles::beside(path));
        Self::parse(&bytes, &extension_of(path), &mut side_files, origin)
    }

    /// Reads the bytes of a file with this extension. The positions of OBJ, PLY and STL are stored
    /// relative to `origin`.
    ///
    /// # Errors
    /// If the file is malformed, or has no triangles.
    pub fn parse(
        bytes: &[u8],
        extension: &str,
        side_files: &mut SideFiles,
        origin: DVec3,
    ) -> Result<(Self, Vec<Piece>), FormatError> {
        let format = match (extension, bytes) {
            (_, []) => return Err(invalid("the file is empty")),
            (known @ ("ply" | "obj" | "stl" | "gltf" | "glb"), _) => known,
            (_, [b'p', b'l', b'y', ..]) => "ply",
            (_, [b'g', b'l', b'T', b'F', ..]) => "glb",
            (_, [b's', b'o', b'l', b'i', b'd', ..]) => "stl",
            _ => return Err(unknown_format(extension)),
        };
        let positions = PositionRounder::relative_to(origin);
        let mut context = ReadContext { side_files, positions, left_out: Vec::new() };
        let placed = |mesh| Piece { mesh, instances: [DMat4::from_translation(origin)].into() };
        let mut warnings = Vec::new();
        let (contents, objects, pieces) = match format {
            "obj" => {
                let (objects, meshes): (_, Vec<_>) =
                    obj::read(bytes, &mut context)?.into_iter().unzip();
                (Contents::Plain, objects, meshes.into_iter().map(placed).collect())
            }
            "stl" => {
                let mesh = stl::read(bytes, &mut context)?;
                (Contents::Plain, vec![Object::default()], vec![placed(mesh)])
            }
            "ply" => {
                let mut file = Ply::parse(bytes, &mut context.positions)?;
                context.left_out.append(&mut file.left_out);
                let object = Object { material: file.material(&mut context), ..Object::default() };
                let mesh = std::mem::replace(&mut file.mesh, TriangleMesh::new(vec![], vec![]));
                (Contents::Ply(file), vec![object], vec![placed(mesh)])
            }
            _ => {
                let (file, pieces) = Gltf::read(bytes, context.side_files, &mut warnings)?;
                let objects = file.objects();
                (Contents::Gltf(file), objects, pieces)
            }
        };
        let ReadContext { side_files, positions, mut left_out } = context;
        left_out.extend(positions.loss());
        warnings.extend(side_files.outside().map(|path| {
            format!("the model has read {}, which is outside its folder", path.display())
        }));
        let better_origin = positions.better_origin();
        Ok((Self { contents, objects, left_out, warnings, better_origin }, pieces))
    }

    /// Whole sentences on files from outside the model's folder, and on values that were ignored.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Lets a glTF file's materials steer how its `pieces` are simplified. It decodes their
    /// textures.
    pub fn apply_materials(&self, pieces: &mut [Piece]) {
        if let Contents::Gltf(file) = &self.contents {
            pieces
                .iter_mut()
                .zip(file.textures())
                .for_each(|(piece, all)| piece.mesh.textures = all);
        }
    }

    /// A piece's name or location in the file, for messages, if it has one.
    pub fn name_of(&self, piece: usize) -> Option<String> {
        match &self.contents {
            Contents::Gltf(file) => Some(file.name_of(piece)),
            _ => Some(self.objects[piece].label().to_owned()).filter(|name| !name.is_empty()),
        }
    }

    /// A piece's material, if it has one.
    pub fn material_of(&self, piece: usize) -> Option<&Material> {
        self.objects[piece].material.as_deref()
    }

    /// The indices of a piece's attributes that have this name in the file.
    pub fn attributes_named(&self, piece: usize, name: &str) -> Vec<usize> {
        match &self.contents {
            Contents::Ply(file) => file.attributes_named(name),
            Contents::Gltf(file) => file.attributes_named(piece, name),
            Contents::Plain => Vec::new(),
        }
    }

    /// Whether the file already holds `MSFT_lod` levels.
    pub fn has_levels(&self) -> bool {
        matches!(&self.contents, Contents::Gltf(file) if file.has_levels())
    }

    /// Every instance of the pieces in model space, or of their levels if there is a `result`. The
    /// pieces must have been validated, as `Model::new` does.
    pub fn drawn(&self, pieces: &[Piece], result: Option<&ModelLevel>) -> Vec<Drawn> {
        self.instances(pieces, result).map(|(_, drawn)| drawn).collect()
    }

    /// The same, one at a time, and each with the mesh that it was made from.
    fn instances<'a>(
        &'a self,
        pieces: &'a [Piece],
        result: Option<&'a ModelLevel>,
    ) -> impl Iterator<Item = (&'a TriangleMesh, Drawn)> + Clone {
        let is_kept =
            move |&(index, _): &(usize, _)| result.is_none_or(|own| !own.is_dropped[index]);
        pieces.iter().enumerate().filter(is_kept).flat_map(move |(index, piece)| {
            let level = result.map(|result| &result.levels[index]);
            let (mesh, lines) = level.map_or((&piece.mesh, &[][..]), |own| (&own.mesh, &own.lines));
            let conversion = match &self.contents {
                Contents::Gltf(file) => file.conversion_of(index),
                _ => Conversion::default(),
            };
            piece.instances.iter().map(move |transform| {
                let drawn = Drawn::new(index, mesh, transform, conversion);
                (mesh, Drawn { lines: lines.to_vec(), ..drawn })
            })
        })
    }

    /// Writes the simplified model in the format that `path` names, and returns descriptions of
    /// what the output leaves out.
    ///
    /// # Errors
    /// If the extension is not that of an output format, or on an I/O error. Nothing is written
    /// then.
    pub fn write(
        &self,
        path: &Path,
        pieces: &[Piece],
        result: &ModelLevel,
    ) -> io::Result<Vec<String>> {
        let (kind, output) = (Kind::of(path).map_err(io::Error::other)?, Output::new(path));
        if kind == Kind::Glb {
            let levels = result.levels.iter().map(|level| (&level.mesh, &level.lines[..]));
            return output
                .write(|out| self.write_glb(out, levels.collect(), &result.is_dropped, &[]));
        }
        let kept = pieces.iter().zip(&result.levels).zip(&result.is_dropped).filter(|all| !all.1);
        let sizes =
            kept.map(|((piece, level), _)| (level.mesh.triangle_count(), piece.instances.len()));
        check_instancing(sizes).map_err(io::Error::other)?;
        let instances = self.instances(pieces, Some(result));
        let loss = match (&self.contents, kind) {
            (Contents::Ply(file), Kind::Ply) => {
                let Level { mesh, lines, .. } = &result.levels[0];
                output.write(|out| file.write(mesh, lines, out)).map(|()| None)?
            }
            (_, Kind::Ply) => {
                let drawn = instances.map(|(_, drawn)| drawn);
                self.loss_as_ply(pieces, output.write(|out| ply::write_scene(drawn, out))?)
            }
            _ => obj::write(output, &self.objects, instances).map(|()| self.loss_as_obj(pieces))?,
        };
        Ok(self.left_out.iter().cloned().chain(loss).collect())
    }

    /// Writes the pieces and a chain of levels for each as a GLB, and returns descriptions of what
    /// the output leaves out.
    ///
    /// # Errors
    /// On an I/O error. Nothing is written then.
    pub fn write_chains(
        &self,
        path: &Path,
        pieces: &[Piece],
        chains: &[Vec<Level>],
    ) -> io::Result<Vec<String>> {
        Output::new(path).write(|out| self.write_chains_to(out, pieces, chains))
    }

    /// The same, to any writer.
    ///
    /// # Errors
    /// On an I/O error.
    pub fn write_chains_to(
        &self,
        out: &mut impl io::Write,
        pieces: &[Piece],
        chains: &[Vec<Level>],
    ) -> io::Result<Vec<String>> {
        let sources = pieces.iter().map(|piece| (&piece.mesh, &[][..]));
        self.write_glb(out, sources.collect(), &vec![false; pieces.len()], chains)
    }

    /// `meshes` and `is_dropped` have an entry for each piece, and each mesh comes with its line
    /// indices. `chains` has one for each piece too, or is empty.
    fn write_glb(
        &self,
        out: &mut impl io::Write,
        meshes: Vec<(&TriangleMesh, &[u32])>,
        is_dropped: &[bool],
        chains: &[Vec<Level>],
    ) -> io::Result<Vec<String>> {
        let sources = meshes.iter().map(|(mesh, _)| *mesh);
        let converted;
        let file = match &self.contents {
            Contents::Gltf(file) => file,
            Contents::Ply(file) => {
                converted = Gltf::for_objects(&self.objects, sources, &file.names());
                &converted
            }
            Contents::Plain => {
                converted = Gltf::for_objects(&self.objects, sources, &[]);
                &converted
            }
        };
        file.write(&meshes, is_dropped, chains, out)?;
        Ok([&self.left_out[..], &file.left_out].concat())
    }

    /// Describes what is lost in writing this file as one PLY mesh with `attributes` attributes.
    fn loss_as_ply(&self, pieces: &[Piece], attributes: usize) -> Option<String> {
        let says_more = |object: &Object| {
            object.material.is_some()
                || object.smoothing != Smoothing::default()
                || !object.label().is_empty()
        };
        let has_loss = matches!(self.contents, Contents::Gltf(_))
            || self.objects.iter().any(says_more)
            || pieces.iter().any(|piece| piece.mesh.attributes.len() > attributes);
        has_loss.then(|| format!("{FLAT_FORMATS_KEEP} that all its meshes have, since it is PLY"))
    }

    /// The same for OBJ, which has one attribute of each usual role, and no alpha.
    fn loss_as_obj(&self, pieces: &[Piece]) -> Option<String> {
        let loses = |(piece, object): (&Piece, &Object)| {
            let all = &piece.mesh.attributes;
            let first = |role| all.iter().find(|own| own.role() == Some(role));
            let kept = [Role::Normal, Role::TexCoord, Role::Color].into_iter().filter_map(first);
            let colors =
                first(Role::Color).filter(|own| own.width() == 4).and_then(|own| own.floats());
            kept.count() + usize::from(object.smoothing == Smoothing::PerVertex) < all.len()
                || colors.is_some_and(|all| all.chunks(4).any(|color| color[3] < 1.0))
        };
        (matches!(self.contents, Contents::Gltf(_)) || pieces.iter().zip(&self.objects).any(loses))
            .then(|| {
                format!("{FLAT_FORMATS_KEEP} without alpha, and base materials, since it is OBJ")
            })
    }
}

/// The start of the description of what OBJ and PLY lose.
const FLAT_FORMATS_KEEP: &str = "all but triangles, the normals, texture coordinates and colours";

fn unknown_format(extension: &str) -> FormatError {
    let known = UNSUPPORTED_FORMATS.iter().find(|(known, _)| *known == extension);
    let what = match known {
        Some((_, name)) => format!("{name} files cannot be read"),
        None if extension.is_empty() => "its name does not say what format it has".to_owned(),
        None => format!(".{extension} files cannot be read"),
    };
    invalid(format!("{what}; use glTF, GLB, OBJ, PLY or STL"))
}
