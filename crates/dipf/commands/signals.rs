//! Ctrl-C and SIGTERM. They ask for a save while there is work to lose, and otherwise end the process at once.

use crate::error::{Error, Result};
use dipf_data::files;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};
use std::time::Duration;

const POLL: Duration = Duration::from_millis(20);

/// What ending the process would cost.
#[derive(Clone, Copy)]
pub enum Stake {
    Nothing,
    /// Training that has not been saved.
    Unsaved,
    /// Nothing, since the run can be resumed.
    Saved,
}

/// The signal that has yet to be acted on, or 0.
static ARRIVED: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);
static STAKE: Mutex<Stake> = Mutex::new(Stake::Nothing);
static STOP: AtomicBool = AtomicBool::new(false);

pub fn catch() -> Result {
    let failed = |cause| Error::breakdown(format!("cannot handle signals: {cause}"));
    for signal in [SIGINT, SIGTERM] {
        flag::register_usize(signal, ARRIVED.clone(), signal as usize).map_err(failed)?;
    }
    // A handler may not touch files, and the job may be deep in a computation or waiting for input.
    let watch = || {
        loop {
            std::thread::sleep(POLL);
            attend();
        }
    };
    std::thread::Builder::new().spawn(watch).map(drop).map_err(failed)
}

pub fn set_stake(stake: Stake) {
    *STAKE.lock().unwrap_or_else(PoisonError::into_inner) = stake;
}

/// Acts on a signal, if one has come.
pub fn attend() {
    let stake = STAKE.lock().unwrap_or_else(PoisonError::into_inner);
    let signal = ARRIVED.swap(0, Ordering::SeqCst) as i32;
    match *stake {
        _ if signal == 0 => return,
        Stake::Unsaved => return ask_to_stop(),
        Stake::Saved => drop(writeln!(io::stderr(), "interrupted, and saved; the run can be resumed")),
        Stake::Nothing => {}
    }
    files::abandon_writing(|| {
        low_level::emulate_default_handler(signal).ok();
        std::process::exit(128 + signal)
    });
}

pub fn ask_to_stop() {
    STOP.store(true, Ordering::SeqCst);
}

pub fn should_stop() -> bool {
    attend();
    STOP.load(Ordering::SeqCst)
}
