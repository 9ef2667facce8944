/** A failure whose message holds no address and no credential. */
export class BmcError extends Error {}

/** How the BMC of a node is reached. */
export interface ServerEntry {
  node: string;
  url: string;
  username: string;
  password: string;
  insecure: boolean;
  /** The certificates to trust, in PEM. */
  ca?: string;
}

export type ResetType = 'GracefulShutdown' | 'ForceOff' | 'On';

export interface ServerState {
  power: 'On' | 'Off' | 'Changing';
  uuid?: string;
  /** What the BMC says it can do. Absent if it does not say. */
  resets?: readonly string[];
}

/** The management controller of one server. Every method throws nothing but a BmcError. */
export interface Bmc {
  read(): Promise<ServerState>;
  reset(type: ResetType): Promise<void>;
  /** Undefined if the BMC does not measure it. */
  watts(): Promise<number | undefined>;
}

/** Finds the BMC of a node, in a Secret of the operator's. */
export type BmcFinder = (secret: string, nodeName: string) => Promise<Bmc>;

/** Firmware writes the first three groups in either byte order. */
export function isSameUuid(a = '', b = ''): boolean {
  const [left, right] = [a, b].map((uuid) => uuid.toLowerCase().replaceAll('-', ''));
  // Boards without a UUID of their own show one of these.
  if (!/^[\da-f]{32}$/.test(left) || /^(0+|f+|03000200040005000006000700080009)$/.test(left)) return false;
  const swapped = left.replace(/^(..)(..)(..)(..)(..)(..)(..)(..)/, '$4$3$2$1$6$5$8$7');
  return right === left || right === swapped;
}
