//! Detects a model file's format, reads it as pieces (meshes with their instance transforms), and
//! writes the simplified pieces in any output format. glTF to GLB and PLY to PLY keep the source's
//! structure; other pairs convert through a common subset of attributes and materials.

use std::{io, path::Path};

use glam::DMat4;

use super::{
    Drawn, FormatError, Material, Ply,
    gltf::Gltf,
    invalid,
    obj::{self, Object},
    output::PendingFiles,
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
        let (bytes, folder) = (std::fs::read(path)?, path.parent().unwrap_or(Path::new("")));
        let (extension, mut left_out) = (extension_of(path), Vec::new());
        let format = match (&extension[..], &bytes[..]) {
            (_, []) => return Err(invalid("the file is empty")),
            (known @ ("ply" | "obj" | "stl" | "gltf" | "glb"), _) => known,
            (_, [b'p', b'l', b'y', ..]) => "ply",
            (_, [b'g', b'l', b'T', b'F', ..]) => "glb",
            (_, [b's', b'o', b'l', b'i', b'd', ..]) => "stl",
            _ => return Err(unknown_format(&extension)),
        };
        let unnamed = |material| Object { name: String::new(), material };
        let (contents, objects) = match format {
            "obj" => (Contents::Plain, obj::read(&bytes, folder, &mut left_out)?),
            "stl" => (Contents::Plain, vec![(unnamed(None), stl::read(bytes)?)]),
            "ply" => {
                let mut file = Ply::parse(&bytes)?;
                left_out.append(&mut file.left_out);
                let object = unnamed(file.material(folder, &mut left_out));
                let mesh = std::mem::replace(&mut file.mesh, TriangleMesh::new(vec![], vec![]));
                (Contents::Ply(file), vec![(object, mesh)])
            }
            _ => return Self::read_gltf(&bytes, Some(folder)),
        };
        let piece = |(object, mesh)| (object, Piece { mesh, instances: vec![DMat4::IDENTITY] });
        let (objects, pieces) = objects.into_iter().map(piece).unzip();
        Ok((Self { contents, objects, left_out }, pieces))
    }

    /// Reads a glTF or GLB file, and the files that it refers to in `folder`, if there is one.
    pub(crate) fn read_gltf(
        bytes: &[u8],
        folder: Option<&Path>,
    ) -> Result<(Self, Vec<Piece>), FormatError> {
        let (file, pieces) = Gltf::read(bytes, folder)?;
        let objects = file.objects();
        Ok((Self { contents: Contents::Gltf(file), objects, left_out: Vec::new() }, pieces))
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
            _ => Some(self.objects[piece].name.clone()).filter(|name| !name.is_empty()),
        }
    }

    /// A piece's material, if it has one.
    pub fn material_of(&self, piece: usize) -> Option<&Material> {
        self.objects[piece].material.as_ref()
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
        let flips_v = matches!(self.contents, Contents::Gltf(_));
        let mut instances = Vec::new();
        for (index, piece) in pieces.iter().enumerate() {
            let (mesh, lines) = match result {
                Some(result) if result.is_dropped[index] => continue,
                Some(result) => (&result.levels[index].mesh, &result.levels[index].lines[..]),
                None => (&piece.mesh, &[][..]),
            };
            let drawn = |transform| Drawn {
                lines: lines.to_vec(),
                ..Drawn::new(index, mesh, transform, flips_v)
            };
            instances.extend(piece.instances.iter().map(drawn));
        }
        instances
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
        let (kind, mut pending) =
            (Kind::of(path).map_err(io::Error::other)?, PendingFiles::default());
        let mut left_out = self.left_out.clone();
        match (&self.contents, kind) {
            (_, Kind::Glb) => {
                let levels = result.levels.iter().map(|level| (&level.mesh, &level.lines[..]));
                left_out = pending.add(path, |out| {
                    self.write_glb(out, levels.collect(), &result.is_dropped, &[])
                })?;
            }
            (Contents::Ply(file), Kind::Ply) => {
                let Level { mesh, lines, .. } = &result.levels[0];
                pending.add(path, |out| file.write(mesh, lines, out))?;
            }
            (_, Kind::Ply) => {
                let (mesh, lines) = Drawn::merge(&self.drawn(pieces, Some(result)));
                let file = Ply::from_mesh(mesh);
                left_out.extend(self.conversion_loss(pieces, Some(&file.mesh)));
                pending.add(path, |out| file.write(&file.mesh, &lines, out))?;
            }
            (_, Kind::Obj) => {
                left_out.extend(self.conversion_loss(pieces, None));
                obj::write(path, &self.objects, &self.drawn(pieces, Some(result)), &mut pending)?;
            }
        }
        pending.publish().map(|()| left_out)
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
        let mut pending = PendingFiles::default();
        let left_out = pending.add(path, |out| self.write_chains_to(out, pieces, chains))?;
        pending.publish().map(|()| left_out)
    }

    pub(crate) fn write_chains_to(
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

    /// Describes what is lost in writing this file as PLY, for which `merged` is the one mesh that
    /// is written, or as OBJ, for which it is `None`.
    fn conversion_loss(&self, pieces: &[Piece], merged: Option<&TriangleMesh>) -> Option<String> {
        let has_materials = self.objects.iter().any(|object| object.material.is_some());
        let mut attributes = pieces.iter().map(|piece| &piece.mesh.attributes);
        let is_usual = |role| matches!(role, Some(Role::Normal | Role::TexCoord | Role::Color));
        let has_loss = match merged {
            Some(merged) => {
                has_materials || attributes.any(|list| list.len() > merged.attributes.len())
            }
            None => attributes.flatten().any(|attribute| !is_usual(attribute.role())),
        };
        let rest = match merged {
            Some(_) => "that all its meshes have, since it is PLY",
            None => "and base materials, since it is OBJ",
        };
        (has_loss || matches!(self.contents, Contents::Gltf(_))).then(|| {
            format!("all but triangles, the normals, texture coordinates and colours {rest}")
        })
    }
}

fn unknown_format(extension: &str) -> FormatError {
    let known = UNSUPPORTED_FORMATS.iter().find(|(known, _)| *known == extension);
    let what = match known {
        Some((_, name)) => format!("{name} files cannot be read"),
        None if extension.is_empty() => "its name does not say what format it has".to_owned(),
        None => format!(".{extension} files cannot be read"),
    };
    invalid(format!("{what}; use glTF, GLB, OBJ, PLY or STL"))
}
