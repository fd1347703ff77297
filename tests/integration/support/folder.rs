//! A temporary folder for a server, and the unprivileged user that runs it.

use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use nix::unistd::{User, geteuid};
use tempfile::TempDir;

pub struct Folder(TempDir);

/// What a folder held: each path within it, and the content unless it is a folder. Parents come first.
pub struct Tree(Vec<(PathBuf, Option<Vec<u8>>)>);

/// The servers refuse to run as root.
fn owner() -> Option<&'static User> {
    static NOBODY: LazyLock<User> = LazyLock::new(|| User::from_name("nobody").unwrap().unwrap());
    geteuid().is_root().then(|| &*NOBODY)
}

fn hand_over(path: &Path) {
    if let Some(owner) = owner() {
        std::os::unix::fs::chown(path, Some(owner.uid.as_raw()), None).unwrap();
    }
}

impl Folder {
    pub fn new() -> Folder {
        let folder = Folder(tempfile::tempdir_in("/tmp").unwrap());
        hand_over(folder.path());
        folder
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    /// A file that only the server's user can read.
    pub fn write(&self, name: impl AsRef<Path>, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path().join(name);
        std::fs::write(&path, content).unwrap();
        std::fs::set_permissions(&path, PermissionsExt::from_mode(0o600)).unwrap();
        hand_over(&path);
        path
    }

    pub fn save(&self) -> Tree {
        let mut entries = Vec::new();
        let mut unread = vec![PathBuf::new()];
        while let Some(folder) = unread.pop() {
            for entry in std::fs::read_dir(self.path().join(&folder)).unwrap().map(Result::unwrap) {
                let name = folder.join(entry.file_name());
                if entry.path().is_dir() {
                    unread.push(name.clone());
                    entries.push((name, None));
                } else {
                    entries.push((name, Some(std::fs::read(entry.path()).unwrap())));
                }
            }
        }
        Tree(entries)
    }

    pub fn restore(&self, Tree(entries): &Tree) {
        for (name, content) in entries {
            if let Some(content) = content {
                self.write(name, content);
            } else {
                let path = self.path().join(name);
                std::fs::DirBuilder::new().mode(0o700).create(&path).unwrap();
                hand_over(&path);
            }
        }
    }

    /// Runs in the folder, as the server's user.
    pub fn command(&self, program: &Path) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.path()).env_clear().env("PATH", "/usr/bin:/bin");
        if let Some(owner) = owner() {
            command.uid(owner.uid.as_raw()).gid(owner.gid.as_raw());
        }
        command
    }
}
