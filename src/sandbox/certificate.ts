import { generateKeyPairSync, randomBytes, sign, X509Certificate } from 'node:crypto';
import { isIPv4 } from 'node:net';

/** PEM text. The certificate is its own CA. */
export interface Certificate {
  cert: string;
  key: string;
}

const DAY_MS = 86_400_000;
const OID = {
  commonName: '550403',
  subjectAltName: '551d11',
  basicConstraints: '551d13',
  ecdsaWithSha256: '2a8648ce3d040302',
};

function der(tag: number, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  const size = body.length;
  const length = size < 0x80 ? [size] : size < 0x100 ? [0x81, size] : [0x82, size >> 8, size & 0xff];
  return Buffer.concat([Buffer.from([tag, ...length]), body]);
}

const sequence = (...parts: Buffer[]): Buffer => der(0x30, ...parts);
const oid = (hex: string): Buffer => der(0x06, Buffer.from(hex, 'hex'));
const yes = (): Buffer => der(0x01, Buffer.from([0xff]));
const time = (ms: number): Buffer => der(0x17, Buffer.from(new Date(ms).toISOString().replace(/^..|[-:T]|\.\d+/g, '')));

function altName(host: string): Buffer {
  return isIPv4(host) ? der(0x87, Buffer.from(host.split('.').map(Number))) : der(0x82, Buffer.from(host));
}

/** Node can read certificates but not make them, and the demo must not need openssl. Takes names and IPv4 addresses. */
export function selfSignedCertificate(hosts: string[] = ['127.0.0.1', 'localhost']): Certificate {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const serial = Buffer.concat([Buffer.from([1]), randomBytes(8)]);
  const commonName = Buffer.from(`autocrane-sandbox-${serial.toString('hex')}`);
  const name = sequence(der(0x31, sequence(oid(OID.commonName), der(0x0c, commonName))));
  const algorithm = sequence(oid(OID.ecdsaWithSha256));
  const extensions = sequence(
    sequence(oid(OID.basicConstraints), yes(), der(0x04, sequence(yes()))),
    sequence(oid(OID.subjectAltName), der(0x04, sequence(...hosts.map(altName)))),
  );
  const signed = sequence(
    der(0xa0, der(0x02, Buffer.from([2]))),
    der(0x02, serial),
    algorithm,
    name,
    sequence(time(Date.now() - DAY_MS), time(Date.now() + 365 * DAY_MS)),
    name,
    publicKey.export({ type: 'spki', format: 'der' }),
    der(0xa3, extensions),
  );
  const signature = der(0x03, Buffer.from([0]), sign('sha256', signed, privateKey));
  return {
    cert: new X509Certificate(sequence(signed, algorithm, signature)).toString(),
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
  };
}
