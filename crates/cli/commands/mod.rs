pub mod bench;
pub mod eval;
pub mod filter;
pub mod identify;
pub mod init;
pub mod reproduce;
pub mod simulate;
pub mod train;
