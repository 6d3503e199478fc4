//! Runs the `autolod` command as a child process in a temporary directory, and reads what it wrote.

use std::{
    fs,
    io::{Read, Seek},
    path::PathBuf,
    process::{Child, Command, Output},
};

use bevy_autolod::{
    TriangleMesh,
    internal::{Drawn, File},
};
use serde_json::Value;
use tempfile::TempDir;

use super::poll_until;

/// The command's working directory. It is deleted on drop.
pub struct TestDir(TempDir);

/// Kills the process on drop, so that a test that times out leaves none behind.
struct KillOnDrop(Child);

impl Drop for KillOnDrop {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

impl TestDir {
    /// A new directory with one file in it.
    pub fn with(name: &str, bytes: impl AsRef<[u8]>) -> Self {
        Self(TempDir::new().unwrap()).and(name, bytes)
    }

    /// Adds a file.
    pub fn and(self, name: &str, bytes: impl AsRef<[u8]>) -> Self {
        fs::write(self.path(name), bytes).unwrap();
        self
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Runs the command with `arguments`, which are split at white space.
    #[track_caller]
    pub fn run(&self, arguments: &str) -> Output {
        self.run_with_env(arguments, &[])
    }

    /// Runs the command with more environment variables.
    #[track_caller]
    pub fn run_with_env(&self, arguments: &str, variables: &[(&str, &str)]) -> Output {
        // A pipe that nobody reads during the wait could fill up and block the child.
        let [stdout, stderr] = [(); 2].map(|()| tempfile::tempfile().unwrap());
        let mut command = Command::new(env!("CARGO_BIN_EXE_autolod"));
        command.current_dir(self.0.path()).args(arguments.split_whitespace());
        command.envs(variables.iter().copied());
        command.stdout(stdout.try_clone().unwrap()).stderr(stderr.try_clone().unwrap());
        let mut child = KillOnDrop(command.spawn().unwrap());
        let awaited = format!("the exit of `autolod {arguments}`");
        let status = poll_until(&awaited, || child.0.try_wait().unwrap());
        let [stdout, stderr] = [stdout, stderr].map(|mut file| {
            let mut bytes = Vec::new();
            file.rewind().and_then(|()| file.read_to_end(&mut bytes)).unwrap();
            bytes
        });
        Output { status, stdout, stderr }
    }

    /// Runs the command with `--json`, asserts that it succeeds, and returns the object it prints.
    #[track_caller]
    pub fn summary(&self, arguments: &str) -> Value {
        let output = self.run(&format!("{arguments} --json"));
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{arguments}: {message}");
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// Runs the command, asserts that it exits with `code`, and returns its standard error.
    #[track_caller]
    pub fn stderr(&self, arguments: &str, code: i32) -> String {
        let output = self.run(arguments);
        let message = String::from_utf8_lossy(&output.stderr).into_owned();
        assert_eq!(output.status.code(), Some(code), "{arguments}: {message}");
        message
    }

    /// A file's whole scene, merged into one mesh.
    #[track_caller]
    pub fn mesh(&self, name: &str) -> TriangleMesh {
        let (file, pieces) = File::read(&self.path(name)).unwrap();
        Drawn::merge(&file.drawn(&pieces, None)).0
    }

    /// The JSON chunk of a GLB file.
    pub fn gltf(&self, name: &str) -> Value {
        let bytes = fs::read(self.path(name)).unwrap();
        serde_json::from_slice(&gltf::Glb::from_slice(&bytes).unwrap().json).unwrap()
    }

    /// The names of the directory's entries, sorted.
    pub fn file_names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap().flatten();
        let mut names: Vec<_> =
            entries.map(|entry| entry.file_name().display().to_string()).collect();
        names.sort();
        names
    }
}

/// The mesh's positions and faces as OBJ text. The indices are negative (relative to the end), so
/// several such texts can be concatenated.
pub fn as_obj(mesh: &TriangleMesh) -> String {
    let vertices = mesh.positions().iter().map(|[x, y, z]| format!("v {x} {y} {z}\n"));
    let faces = mesh.indices().as_chunks::<3>().0.iter().map(|corners| {
        let [a, b, c] = corners.map(|index| i64::from(index) - mesh.positions().len() as i64);
        format!("f {a} {b} {c}\n")
    });
    vertices.chain(faces).collect()
}
