//! Reading text in any usual encoding, and writing without ever leaving half a file.

use crate::{DataError, gzip};
use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::Compression;
use flate2::write::GzEncoder;
use std::borrow::Cow;
use std::fs::{self, File};
use std::io::{self, BufWriter, Cursor, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use tempfile::TempPath;

/// The longest config or system file, in bytes.
const LONGEST_TEXT: u64 = 1 << 20;
/// How the name of a file that is still being written begins.
const UNFINISHED: &str = ".dipf-unfinished-";

/// Turns UTF-16 into UTF-8 and drops a byte-order mark. Other bytes pass as they are.
pub(crate) fn transcode<'a>(mut source: impl Read + 'a) -> io::Result<impl Read + 'a> {
    let mut start = Vec::new();
    source.by_ref().take(2).read_to_end(&mut start)?;
    let unmarked = match start[..] {
        [1..=255, 0] => Some(UTF_16LE),
        [0, 1..=255] => Some(UTF_16BE),
        _ => None,
    };
    Ok(DecodeReaderBytesBuilder::new()
        .encoding(unmarked)
        .utf8_passthru(true)
        .strip_bom(true)
        .build(Cursor::new(start).chain(source)))
}

/// What is not UTF-8 is taken to be the Western Windows code page.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(bytes) {
        Ok(text) => Cow::Borrowed(text),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0,
    }
}

/// Reads a config or system file, whatever its encoding and line ends.
///
/// # Errors
/// If the file cannot be read, or is too large for one of its kind.
pub fn read_text(path: &Path) -> Result<String, DataError> {
    let mut bytes = Vec::new();
    let text = File::open(path).and_then(gzip::unpacked).and_then(transcode);
    let read = text.and_then(|text| text.take(LONGEST_TEXT + 1).read_to_end(&mut bytes));
    if read.map_err(DataError::io("read", path))? as u64 > LONGEST_TEXT {
        return Err(DataError::content(path.display(), "it is longer than the limit of 1 MiB for a TOML file"));
    }
    Ok(decode(&bytes).replace("\r\n", "\n").replace('\r', "\n"))
}

/// The hidden files that this process is writing.
static BEING_WRITTEN: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn being_written() -> MutexGuard<'static, Vec<PathBuf>> {
    BEING_WRITTEN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Deletes the hidden files that are being written, and has `exit` end the process before another is begun.
pub fn abandon_writing(exit: impl FnOnce()) {
    let paths = being_written();
    for path in paths.iter() {
        fs::remove_file(path).ok();
    }
    exit();
}

/// A hidden file's entry among those being written.
struct Listed(PathBuf);

impl Drop for Listed {
    fn drop(&mut self) {
        being_written().retain(|path| *path != self.0);
    }
}

enum Encoder {
    Plain(File),
    Gzip(Box<GzEncoder<File>>),
}

impl Encoder {
    fn new(file: File, name: &Path) -> Self {
        if gzip::is_named_so(name) {
            Self::Gzip(Box::new(GzEncoder::new(file, Compression::fast())))
        } else {
            Self::Plain(file)
        }
    }

    fn sink(&mut self) -> &mut dyn Write {
        match self {
            Self::Plain(file) => file,
            Self::Gzip(encoder) => encoder,
        }
    }

    fn finish(self) -> io::Result<File> {
        match self {
            Self::Plain(file) => Ok(file),
            Self::Gzip(encoder) => encoder.finish(),
        }
    }
}

impl Write for Encoder {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.sink().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink().flush()
    }
}

/// A file that takes its name only once it is whole. Until then an earlier one stands. A name in `.gz` has it gzipped.
pub struct AtomicFile {
    writer: BufWriter<Encoder>,
    /// Absent for a device or a pipe, which cannot be replaced.
    unfinished: Option<(TempPath, Listed)>,
    path: PathBuf,
}

impl AtomicFile {
    /// Starts writing, and makes the file's folder if need be.
    ///
    /// # Errors
    /// If the folder or the file cannot be made.
    pub fn create(path: &Path) -> Result<Self, DataError> {
        Self::open(path).map_err(DataError::io("write", path))
    }

    fn open(name: &Path) -> io::Result<Self> {
        let writer = |file| BufWriter::with_capacity(1 << 16, Encoder::new(file, name));
        if fs::metadata(name).is_ok_and(|existing| !existing.is_file()) {
            return Ok(Self { writer: writer(File::create(name)?), unfinished: None, path: name.to_owned() });
        }
        // Writing through a link replaces what it points to, not the link.
        let path = fs::canonicalize(name).or_else(|_| std::path::absolute(name))?;
        let folder = path.parent().unwrap_or(&path);
        fs::create_dir_all(folder)?;
        let mut listing = being_written();
        let (file, hidden) =
            tempfile::Builder::new().prefix(UNFINISHED).make_in(folder, |name| File::create_new(name))?.into_parts();
        listing.push(hidden.to_path_buf());
        drop(listing);
        let listed = Listed(hidden.to_path_buf());
        if let Ok(existing) = fs::metadata(&path) {
            file.set_permissions(existing.permissions())?;
        }
        Ok(Self { writer: writer(file), unfinished: Some((hidden, listed)), path })
    }

    /// Flushes the file to disk and gives it its name.
    ///
    /// # Errors
    /// If writing fails.
    pub fn finish(self) -> Result<(), DataError> {
        let failed = DataError::io("write", &self.path);
        let encoder = self.writer.into_inner().map_err(|error| failed(error.into_error()))?;
        let file = encoder.finish().map_err(&failed)?;
        let Some((hidden, _listed)) = self.unfinished else { return Ok(()) };
        file.sync_all().map_err(&failed)?;
        hidden.persist(&self.path).map_err(|error| failed(error.error))
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

/// Writes a whole file through an [`AtomicFile`].
///
/// # Errors
/// If writing fails.
pub fn write(path: &Path, bytes: impl AsRef<[u8]>) -> Result<(), DataError> {
    let mut file = AtomicFile::create(path)?;
    file.write_all(bytes.as_ref()).map_err(DataError::io("write", path))?;
    file.finish()
}

/// Clears away what killed writers left in `folder` and the folders in it.
pub fn remove_unfinished(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            remove_unfinished(&entry.path());
        } else if entry.file_name().to_string_lossy().starts_with(UNFINISHED) {
            // A leftover that cannot be removed does no harm.
            fs::remove_file(entry.path()).ok();
        }
    }
}
