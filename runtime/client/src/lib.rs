//! The holder of the secret key: key generation, encoding, encryption and decryption.
