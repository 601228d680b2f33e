//! What runs on the hosts of the client and the server.

pub mod files;
