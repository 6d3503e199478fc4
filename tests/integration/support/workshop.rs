//! A folder in which the command runs.

use std::{
    fs,
    path::PathBuf,
    process::{Command, Output},
};

use bevy_autolod::{
    TriangleMesh,
    internal::{Drawn, File},
};
use serde_json::Value;
use tempfile::TempDir;

pub struct Workshop(TempDir);

impl Workshop {
    pub fn with(name: &str, bytes: impl AsRef<[u8]>) -> Self {
        Self(TempDir::new().unwrap()).and(name, bytes)
    }

    pub fn and(self, name: &str, bytes: impl AsRef<[u8]>) -> Self {
        fs::write(self.path(name), bytes).unwrap();
        self
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn run(&self, arguments: &str) -> Output {
        let mut command = Command::new(env!("CARGO_BIN_EXE_autolod"));
        command.current_dir(self.0.path()).args(arguments.split_whitespace()).output().unwrap()
    }

    #[track_caller]
    pub fn summary(&self, arguments: &str) -> Value {
        let output = self.run(&format!("{arguments} --json"));
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// What the command says on standard error, as it exits with `code`.
    #[track_caller]
    pub fn complaint(&self, arguments: &str, code: i32) -> String {
        let output = self.run(arguments);
        let text = String::from_utf8_lossy(&output.stderr).into_owned();
        assert_eq!(output.status.code(), Some(code), "{text}");
        text
    }

    /// A file's whole scene.
    #[track_caller]
    pub fn mesh(&self, name: &str) -> TriangleMesh {
        let (file, pieces) = File::read(&self.path(name)).unwrap();
        Drawn::merge(&file.drawn(&pieces, None)).0
    }

    pub fn gltf(&self, name: &str) -> Value {
        let bytes = fs::read(self.path(name)).unwrap();
        serde_json::from_slice(&gltf::Glb::from_slice(&bytes).unwrap().json).unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap().flatten();
        let mut names: Vec<_> =
            entries.map(|entry| entry.file_name().display().to_string()).collect();
        names.sort();
        names
    }
}

/// Positions and faces. Its indices count from the end, so several can follow each other.
pub fn as_obj(mesh: &TriangleMesh) -> String {
    let vertices = mesh.positions().iter().map(|[x, y, z]| format!("v {x} {y} {z}\n"));
    let faces = mesh.indices().as_chunks::<3>().0.iter().map(|corners| {
        let [a, b, c] = corners.map(|index| i64::from(index) - mesh.positions().len() as i64);
        format!("f {a} {b} {c}\n")
    });
    vertices.chain(faces).collect()
}
