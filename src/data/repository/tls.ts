import { readFile } from 'node:fs/promises';
import { createSecureContext, type SecureContext, type TlsOptions } from 'node:tls';
import { describeError, UserError } from '../../runtime/errors.ts';
import type { Context } from './settings.ts';

interface Identity {
  cert: Buffer;
  key: Buffer;
  context: SecureContext;
}

/** The server's TLS options, if it has any. Callers that come by name get a renewed certificate without a restart. */
export async function loadTls({
  settings: { tlsCert, tlsKey },
}: Context): Promise<(Pick<Identity, 'cert' | 'key'> & Pick<TlsOptions, 'SNICallback'>) | undefined> {
  if (!tlsCert && !tlsKey) return undefined;
  if (!tlsCert || !tlsKey) throw new UserError('Set both DataRepo__TlsCert and DataRepo__TlsKey, or neither.', 2);
  const read = async (last?: Identity): Promise<Identity> => {
    const [cert, key] = await Promise.all([readFile(tlsCert), readFile(tlsKey)]);
    return last?.cert.equals(cert) && last.key.equals(key)
      ? last
      : { cert, key, context: createSecureContext({ cert, key }) };
  };
  let identity = await read().catch((error: unknown) => {
    const wanted = 'DataRepo__TlsCert and DataRepo__TlsKey must be the PEM files of a certificate and its key';
    throw new UserError(`${wanted}: ${describeError(error)}`, 2);
  });
  const current = async (): Promise<SecureContext> => {
    // Halfway through a renewal the two files may not match.
    identity = await read(identity).catch(() => identity);
    return identity.context;
  };
  return {
    cert: identity.cert,
    key: identity.key,
    SNICallback: (_name, answer) => void current().then((context) => answer(null, context)),
  };
}
