//! A run as the separate steps of a client and a server.

use std::path::Path;

use f1c_client::Context;
use f1c_target::interface::{Input, InputKind, Interface};

use super::{Inputs, Outputs, Program, PublicKey, Query, Reply, SecretKey};
use crate::host::files::Staged;
use crate::host::program::HostProgram;
use crate::host::server::Server;
use crate::host::{client, key_file};
use crate::{Error, Result, batch};

/// Who gives an input.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Party {
    Client,
    Server,
}

impl Party {
    pub(crate) fn gives(self, input: &Input) -> bool {
        (input.kind == InputKind::Plain) == (self == Self::Server)
    }
}

impl Program {
    /// Makes the client's keys, from the operating system's randomness.
    ///
    /// ```
    /// use f1c::{Compiler, Inputs};
    ///
    /// let text = "scheme bgv; input x: secret[2]; input b: plain[2]; output y = x * x + b";
    /// let program = Compiler::new().read_text(text)?.compile()?;
    ///
    /// let (secret, public) = program.keygen()?;
    /// let query = program.encrypt(&public, &Inputs::new().set("x", [3.0, -4.0]))?;
    /// // The server's step, which needs no secret.
    /// let reply = program.execute(&public, &query, &Inputs::new().set("b", [1.0, 2.0]))?;
    /// assert_eq!(program.decrypt(&secret, &reply)?["y"], [10.0, 18.0]);
    /// # Ok::<(), f1c::Error>(())
    /// ```
    pub fn keygen(&self) -> Result<(SecretKey, PublicKey)> {
        let context = self.client_context()?;
        let mut entropy = client::entropy(self.options.insecure_seed)?;
        let (secret, public) = client::keygen(&context, &mut entropy)?;
        Ok((SecretKey(self.own(secret)), PublicKey(self.own(public))))
    }

    /// Makes keys, and writes the public one to `path` as it is made, so that it is never in memory.
    pub(crate) fn keygen_to_file(&self, path: &Path) -> Result<(SecretKey, Staged)> {
        let mut entropy = client::entropy(self.options.insecure_seed)?;
        let (secret, public) = key_file::stage_new(&self.client_context()?, path, &mut entropy)?;
        Ok((SecretKey(self.own(secret)), public))
    }

    /// Encrypts the secret inputs, after checking their ranges and what `assume` promises of them.
    /// Plain inputs are left to [`Program::execute`]. If there are fewer rows than the program was
    /// compiled for, copies of the last fill the query.
    pub fn encrypt(&self, key: &PublicKey, inputs: &Inputs) -> Result<Query> {
        let (context, key) = (self.client_context()?, key.0.made_for(self)?);
        let batch = inputs.batch(self.interface(), |input| Party::Client.gives(input))?;
        let [rows] = &batch.runs()[..] else { return Err(self.too_many_rows(batch.rows)) };
        if let Some(code) = &self.bundle.code {
            // This is the last chance to notice a broken `assume`.
            let host = HostProgram::new(self.interface(), code)?;
            batch.check(rows, &|inputs| host.run(inputs))?;
        }
        let inputs = batch.inputs(rows);
        let mut entropy = client::entropy(self.options.insecure_seed)?;
        Ok(Query(self.own(client::encrypt(&context, key, &inputs, &mut entropy)?)))
    }

    fn too_many_rows(&self, rows: usize) -> Error {
        let own = batch::first_axis(self.interface()).unwrap_or(1);
        let wide = batch::with_rows(self.interface(), rows);
        let flag = |Input { name, shape, .. }: &Input| format!("-D '{name}.shape={shape:?}'");
        let flags: Vec<_> =
            wide.inputs.iter().filter(|x| batch::has_row_axis(x)).map(flag).collect();
        Error::new(format!("there are {rows} rows, but a query for this bundle holds {own}")).help(
            format!(
                "encrypt {own} at a time, with the same keys; or, if the model's batch axis is not \
                 fixed, compile it with `{}`",
                flags.join(" ")
            ),
        )
    }

    /// Checks the schedule, and executes it on the chip model. `plain` has the plain inputs.
    pub fn execute(&self, key: &PublicKey, query: &Query, plain: &Inputs) -> Result<Reply> {
        let (key, query) = (key.0.made_for(self)?, query.0.made_for(self)?);
        let (context, server) = (Context::new(self.interface())?, Server::new(&self.bundle)?);
        let plain = plain.accepted(self.interface(), |input| Party::Server.gives(input))?;
        let arrays = server.host_arrays(&plain)?;
        Ok(Reply(self.own(server.execute(&context, key, query, &arrays, &self.options)?)))
    }

    /// Decrypts the server's reply.
    pub fn decrypt(&self, key: &SecretKey, reply: &Reply) -> Result<Outputs> {
        let interface = reply.interface();
        let (key, reply) = (key.0.made_for(self)?, reply.0.made_for(self)?);
        let arrays = client::decrypt(&self.context_for(interface)?, key, reply)?;
        Ok(Outputs::decrypted(interface, arrays))
    }

    pub(crate) fn interface(&self) -> &Interface {
        &self.bundle.interface
    }

    fn client_context(&self) -> Result<Context<'_>> {
        self.context_for(self.interface())
    }

    /// Checks `interface` as a client must, since it may have come from the server.
    fn context_for<'a>(&self, interface: &'a Interface) -> Result<Context<'a>> {
        let context = Context::new(interface)?;
        if self.allows_unrounded {
            return Ok(context.allow_unrounded());
        }
        context.check_rounding()?;
        Ok(context)
    }
}
