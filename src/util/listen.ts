import { once } from 'node:events';
import type { Server } from 'node:http';
import { messageOf } from './errors.js';

export interface ListenAddress {
  /** Absent means every interface. */
  host?: string;
  port: number;
}

export async function listen(server: Server, { host, port }: ListenAddress): Promise<void> {
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    throw new Error(`cannot listen on ${host ?? ''}:${port}: ${messageOf(error)}`);
  }
}
