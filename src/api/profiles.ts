/** From the narrowest to the widest. Each moves every pod that those before it do. */
export const PROFILES = ['Conservative', 'Balanced', 'Aggressive'] as const;

export type Profile = (typeof PROFILES)[number];
