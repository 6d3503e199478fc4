//! A model file of any kind that can be read, and its result as any kind that can be written.

use std::{io, path::Path};

use glam::DMat4;

use super::{
    Drawn, FormatError, Material, Ply,
    gltf::Gltf,
    invalid,
    obj::{self, Object},
    output::Drafts,
    stl,
};
use crate::{
    Level, Role, TriangleMesh,
    simplify::model::{ModelLevel, Piece},
};

/// Formats that cannot be read, by their extensions.
const FOREIGN: [(&str, &str); 10] = [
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

/// What can be written.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Binary PLY.
    Ply,
    /// With its materials and textures beside it.
    Obj,
    /// Binary glTF.
    Glb,
}

impl Kind {
    /// The kind that a file's name asks for.
    ///
    /// # Errors
    /// If there is none.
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

/// All that a file holds besides its triangles.
pub struct File {
    contents: Contents,
    /// One for each piece.
    objects: Vec<Object>,
    /// What any result will lack.
    left_out: Vec<String>,
}

enum Contents {
    Ply(Ply),
    Gltf(Gltf),
    /// OBJ or STL, of which the objects say all.
    Plain,
}

impl File {
    /// Reads the format that the name says, or else that the first bytes do.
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
            _ => {
                let (file, pieces) = Gltf::read(&bytes, folder)?;
                let objects = file.objects();
                return Ok((Self { contents: Contents::Gltf(file), objects, left_out }, pieces));
            }
        };
        let piece = |(object, mesh)| (object, Piece { mesh, instances: vec![DMat4::IDENTITY] });
        let (objects, pieces) = objects.into_iter().map(piece).unzip();
        Ok((Self { contents, objects, left_out }, pieces))
    }

    /// Where in the file a piece comes from, if it has several.
    pub fn name_of(&self, piece: usize) -> Option<String> {
        match &self.contents {
            Contents::Gltf(file) => Some(file.name_of(piece)),
            _ => Some(self.objects[piece].name.clone()).filter(|name| !name.is_empty()),
        }
    }

    /// A piece's base colour.
    pub fn material_of(&self, piece: usize) -> Option<&Material> {
        self.objects[piece].material.as_ref()
    }

    /// Which of a piece's attributes have this name in the file.
    pub fn attributes_named(&self, piece: usize, name: &str) -> Vec<usize> {
        match &self.contents {
            Contents::Ply(file) => file.attributes_named(name),
            Contents::Gltf(file) => file.attributes_named(piece, name),
            Contents::Plain => Vec::new(),
        }
    }

    /// Whether it holds a baked chain.
    pub fn has_levels(&self) -> bool {
        matches!(&self.contents, Contents::Gltf(file) if file.has_levels())
    }

    /// Every instance of the pieces, or of their levels. The pieces must have been checked.
    pub fn drawn(&self, pieces: &[Piece], result: Option<&ModelLevel>) -> Vec<Drawn> {
        let flips_v = matches!(self.contents, Contents::Gltf(_));
        let mut all = Vec::new();
        for (index, piece) in pieces.iter().enumerate() {
            let (mesh, lines) = match result {
                Some(result) if result.is_dropped[index] => continue,
                Some(result) => (&result.levels[index].mesh, &result.levels[index].lines[..]),
                None => (&piece.mesh, &[][..]),
            };
            let drawn =
                |at| Drawn { lines: lines.to_vec(), ..Drawn::new(index, mesh, at, flips_v) };
            all.extend(piece.instances.iter().map(drawn));
        }
        all
    }

    /// Writes a level for each of the file's pieces, and returns what the result lacks.
    ///
    /// # Errors
    /// If the name is of no known kind, or the file system refuses. Nothing is written then.
    pub fn write(
        &self,
        path: &Path,
        pieces: &[Piece],
        result: &ModelLevel,
    ) -> io::Result<Vec<String>> {
        let (kind, mut drafts) = (Kind::of(path).map_err(io::Error::other)?, Drafts::default());
        let mut left_out = self.left_out.clone();
        match (&self.contents, kind) {
            (_, Kind::Glb) => {
                let levels = result.levels.iter().map(|level| (&level.mesh, &level.lines[..]));
                return self.write_glb(path, levels.collect(), &result.is_dropped, &[]);
            }
            (Contents::Ply(file), Kind::Ply) => {
                let Level { mesh, lines, .. } = &result.levels[0];
                drafts.add(path, |out| file.write(mesh, lines, out))?;
            }
            (_, Kind::Ply) => {
                let (mesh, lines) = Drawn::merge(&self.drawn(pieces, Some(result)));
                let file = Ply::from_mesh(mesh);
                left_out.extend(self.beyond_plain(pieces, Some(&file.mesh)));
                drafts.add(path, |out| file.write(&file.mesh, &lines, out))?;
            }
            (_, Kind::Obj) => {
                left_out.extend(self.beyond_plain(pieces, None));
                obj::write(path, &self.objects, &self.drawn(pieces, Some(result)), &mut drafts)?;
            }
        }
        drafts.publish().map(|()| left_out)
    }

    /// Writes the pieces and a chain for each as a GLB, and returns what the result lacks.
    ///
    /// # Errors
    /// If the file system refuses. Nothing is written then.
    pub fn write_chains(
        &self,
        path: &Path,
        pieces: &[Piece],
        chains: &[Vec<Level>],
    ) -> io::Result<Vec<String>> {
        let sources = pieces.iter().map(|piece| (&piece.mesh, &[][..]));
        self.write_glb(path, sources.collect(), &vec![false; pieces.len()], chains)
    }

    fn write_glb(
        &self,
        path: &Path,
        meshes: Vec<(&TriangleMesh, &[u32])>,
        is_dropped: &[bool],
        chains: &[Vec<Level>],
    ) -> io::Result<Vec<String>> {
        let sources = meshes.iter().map(|(mesh, _)| *mesh);
        let made;
        let file = match &self.contents {
            Contents::Gltf(file) => file,
            Contents::Ply(file) => {
                made = Gltf::for_objects(&self.objects, sources, &file.names());
                &made
            }
            Contents::Plain => {
                made = Gltf::for_objects(&self.objects, sources, &[]);
                &made
            }
        };
        let mut drafts = Drafts::default();
        drafts.add(path, |out| file.write(&meshes, is_dropped, chains, out))?;
        drafts.publish().map(|()| [&self.left_out[..], &file.left_out].concat())
    }

    /// What OBJ cannot hold of this file, or PLY, which has all in one mesh.
    fn beyond_plain(&self, pieces: &[Piece], merged: Option<&TriangleMesh>) -> Option<String> {
        let has_materials = self.objects.iter().any(|object| object.material.is_some());
        let mut attributes = pieces.iter().map(|piece| &piece.mesh.attributes);
        let is_usual = |role| matches!(role, Some(Role::Normal | Role::TexCoord | Role::Color));
        let lacks = match merged {
            Some(merged) => {
                has_materials || attributes.any(|all| all.len() > merged.attributes.len())
            }
            None => attributes.flatten().any(|attribute| !is_usual(attribute.role())),
        };
        let rest = match merged {
            Some(_) => "that all its meshes have, since it is PLY",
            None => "and base materials, since it is OBJ",
        };
        (lacks || matches!(self.contents, Contents::Gltf(_))).then(|| {
            format!("all but triangles, the normals, texture coordinates and colours {rest}")
        })
    }
}

fn unknown_format(extension: &str) -> FormatError {
    let known = FOREIGN.iter().find(|(known, _)| *known == extension);
    let what = match known {
        Some((_, name)) => format!("{name} files cannot be read"),
        None if extension.is_empty() => "its name does not say what format it has".to_owned(),
        None => format!(".{extension} files cannot be read"),
    };
    invalid(format!("{what}; use glTF, GLB, OBJ, PLY or STL"))
}
