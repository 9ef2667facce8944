interface Status {
  message?: string;
  details?: { causes?: { reason?: string }[]; retryAfterSeconds?: number };
}

/** The API server answered with a failure. Network faults and timeouts are plain errors: their outcome is unknown. */
export class ApiError extends Error {
  override readonly name = 'ApiError';
  readonly causes: string[];
  readonly retryAfterMs?: number;

  constructor(
    readonly code: number,
    request: string,
    body: string,
    retryAfter?: string,
  ) {
    const status = parseStatus(body);
    super(`${request}: ${code} ${status.message ?? body.trim().slice(0, 200)}`);
    this.causes = status.details?.causes?.map((cause) => cause.reason ?? '') ?? [];
    const seconds = Number(retryAfter ?? status.details?.retryAfterSeconds);
    if (seconds > 0) this.retryAfterMs = seconds * 1000;
  }
}

function parseStatus(body: string): Status {
  try {
    return JSON.parse(body) ?? {};
  } catch {
    return {};
  }
}

export function hasCode(error: unknown, ...codes: number[]): error is ApiError {
  return error instanceof ApiError && codes.includes(error.code);
}

/** The request's result, or undefined when it fails with one of the codes. */
export async function unless<T>(codes: number[], request: Promise<T>): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    if (hasCode(error, ...codes)) return undefined;
    throw error;
  }
}

/** The API server or its admission said no, and will say so again. */
export function isRefusal(error: unknown): boolean {
  return hasCode(error, 400, 403, 422);
}
