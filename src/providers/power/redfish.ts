import type { IncomingHttpHeaders } from 'node:http';
import { z } from 'zod';
import { firstOf } from '../../util/collections.js';
import { basicAuthorization, faultOf, HttpFault, readBody, sendRequest } from '../../util/http.js';
import { type Bmc, BmcError, type ResetType, type ServerEntry, type ServerState } from './bmc.js';

const LIMITS = { timeoutMs: 30_000, bytes: 2 ** 20, redirects: 3 };
const REDIRECTS = [301, 302, 307, 308];
const SERVICE_ROOT = '/redfish/v1/';

const lenient = <T extends z.ZodType>(schema: T) => schema.optional().catch(undefined);
const link = lenient(z.object({ '@odata.id': z.string() }).transform((each) => each['@odata.id']));
const rootSchema = z.object({ Links: lenient(z.object({ Sessions: link })) });
const systemSchema = z.object({
  PowerState: z.string(),
  UUID: lenient(z.string()),
  Links: lenient(z.object({ Chassis: lenient(z.array(link)) })),
  Actions: lenient(
    z.object({
      '#ComputerSystem.Reset': z.object({
        target: z.string(),
        'ResetType@Redfish.AllowableValues': lenient(z.array(z.string())),
      }),
    }),
  ),
});
const chassisSchema = z.object({ EnvironmentMetrics: link, Power: link });
const reading = lenient(z.number().positive().max(1e6));
const wattsSchema = z.object({
  PowerWatts: lenient(z.object({ Reading: reading })),
  PowerControl: lenient(z.array(z.object({ PowerConsumedWatts: reading }))),
});

interface Answer {
  status: number;
  headers: IncomingHttpHeaders;
  text: string;
}

/** One visit to a BMC. It logs in only if the BMC takes no basic authentication, since BMCs run out of sessions. */
class Visit {
  private session: { token: string; location?: string } | undefined;

  constructor(private readonly entry: ServerEntry) {}

  async get<T>(path: string, schema: z.ZodType<T>): Promise<{ value: T; etag?: string }> {
    const { text, headers } = accepted(await this.call('GET', path));
    return { value: schema.parse(JSON.parse(text)), etag: headers.etag };
  }

  async call(method: string, path: string, body?: object, headers = {}): Promise<Answer> {
    const answer = await this.send(method, path, body, { ...headers, ...this.credentials });
    if (answer.status !== 401 || !(await this.logIn())) return answer;
    return this.send(method, path, body, { ...headers, ...this.credentials });
  }

  async end(): Promise<void> {
    if (this.session?.location)
      await this.send('DELETE', this.session.location, undefined, this.credentials).catch(() => {});
    this.session = undefined;
  }

  private get credentials(): Record<string, string> {
    const { username, password } = this.entry;
    return this.session
      ? { 'x-auth-token': this.session.token }
      : { authorization: basicAuthorization(username, password) };
  }

  /** A session may have run out in the middle of a visit. */
  private async logIn(): Promise<boolean> {
    await this.end();
    const root = await this.send('GET', SERVICE_ROOT, undefined, {});
    const sessions = root.status === 200 && rootSchema.parse(JSON.parse(root.text)).Links?.Sessions;
    if (!sessions) return false;
    const { username: UserName, password: Password } = this.entry;
    const answer = await this.send('POST', sessions, { UserName, Password }, {});
    if (answer.status === 404 || answer.status === 405) return false;
    const { 'x-auth-token': token, location } = accepted(answer).headers;
    if (typeof token === 'string') this.session = { token, location };
    return this.session !== undefined;
  }

  private async send(
    method: string,
    path: string,
    body: object | undefined,
    given: Record<string, string>,
  ): Promise<Answer> {
    const { url: home, insecure, ca } = this.entry;
    const headers = { accept: 'application/json', ...(body && { 'content-type': 'application/json' }), ...given };
    // Some BMCs mishandle connections that are kept open.
    const call = {
      method,
      headers,
      body: body && JSON.stringify(body),
      ca,
      rejectUnauthorized: !insecure,
      agent: false,
    };
    let url = new URL(path, home);
    for (let redirects = 0; ; redirects++) {
      if (url.origin !== new URL(home).origin) throw new HttpFault('it points to another host');
      const response = await sendRequest(url, { ...call, timeoutMs: LIMITS.timeoutMs });
      const { statusCode: status = 0, headers: answered } = response;
      const text = await readBody(response, LIMITS.bytes);
      if (!answered.location || !REDIRECTS.includes(status) || redirects === LIMITS.redirects)
        return { status, headers: answered, text };
      url = new URL(answered.location, url);
    }
  }
}

function accepted(answer: Answer): Answer {
  if (answer.status >= 200 && answer.status < 300) return answer;
  throw new HttpFault(`it answered with status ${answer.status}`);
}

export class Redfish implements Bmc {
  constructor(
    private readonly entry: ServerEntry,
    private readonly mayAct: () => boolean,
  ) {}

  read(): Promise<ServerState> {
    return this.visit(async (visit) => {
      const { PowerState: power, UUID: uuid, Actions } = (await visit.get(this.entry.url, systemSchema)).value;
      const resets = Actions?.['#ComputerSystem.Reset']['ResetType@Redfish.AllowableValues'];
      return { power: power === 'On' || power === 'Off' ? power : 'Changing', uuid, resets };
    });
  }

  reset(ResetType: ResetType): Promise<void> {
    return this.visit(async (visit) => {
      const { value, etag } = await visit.get(this.entry.url, systemSchema);
      const target = value.Actions?.['#ComputerSystem.Reset'].target;
      if (!target) throw new HttpFault('it offers no way to switch the server');
      if (!this.mayAct()) throw new HttpFault('this replica no longer holds the lease');
      const answer = await visit.call('POST', target, { ResetType });
      // Some BMCs insist on the tag, and others refuse their own.
      accepted(
        answer.status === 428 && etag ? await visit.call('POST', target, { ResetType }, { 'if-match': etag }) : answer,
      );
    });
  }

  watts(): Promise<number | undefined> {
    return this.visit(async (visit) => {
      const [path] = (await visit.get(this.entry.url, systemSchema)).value.Links?.Chassis ?? [];
      const chassis = path ? (await visit.get(path, chassisSchema)).value : undefined;
      for (const source of [chassis?.EnvironmentMetrics, chassis?.Power]) {
        // Some vendors ask a licence for these.
        const found = source ? await visit.get(source, wattsSchema).catch(() => undefined) : undefined;
        const watts =
          found?.value.PowerWatts?.Reading ??
          firstOf(found?.value.PowerControl ?? [], (each) => each.PowerConsumedWatts);
        if (watts) return watts;
      }
      return undefined;
    });
  }

  private async visit<T>(act: (visit: Visit) => Promise<T>): Promise<T> {
    const visit = new Visit(this.entry);
    try {
      return await act(visit);
    } catch (error) {
      throw new BmcError(`Its BMC failed: ${faultOf(error, 'that of a Redfish system')}`);
    } finally {
      await visit.end();
    }
  }
}
