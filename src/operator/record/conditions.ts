type StoodDown = 'Suspended' | 'InvalidSpec';

/** The reasons of each condition. Users wait and alert on them, so they never change; docs/operator.md has each. */
export interface ConditionReasons {
  Ready: StoodDown | 'Planned' | 'Planning' | 'PlanningFailed';
  Draining:
    | StoodDown
    | 'Draining'
    | 'Replanning'
    | 'RecommendMode'
    | 'ReadOnly'
    | 'NothingToRelease'
    | 'BelowMinSaving'
    | 'AwaitingApproval'
    | 'OutsideWindow'
    | 'CoolingDown'
    | 'RateLimited'
    | 'BetweenDrains'
    | 'Planning'
    | 'Settling'
    | 'WaitingForSteering'
    | 'WaitingForOffers'
    | 'WaitingForRemoval'
    | 'OutlayLimit'
    | 'NeedsSteering'
    | 'DrainFailed'
    | 'RequestRefused';
  Steering:
    | StoodDown
    | 'Steering'
    | 'Disabled'
    | 'NotNeeded'
    | 'Starting'
    | 'WebhookUnavailable'
    | 'WebhookUnreachable'
    | 'GateStuck'
    | 'LandingRateLow';
  Prices: 'PricesCurrent' | 'NoPrices' | 'PricesStale';
  Power: 'Controlling' | 'ServersKeptOn' | 'SwitchFailing' | 'ServerLost';
  Usage: 'UsageCurrent' | 'NoUsage' | 'UsageStale';
  Offers:
    | 'Buying'
    | 'AdviceOnly'
    | 'CatalogueInvalid'
    | 'NoPriceList'
    | 'PriceListStale'
    | 'NodePoolsUnreadable'
    | 'OffersUnavailable'
    | 'WaitingForRemoval';
}

export type ConditionType = keyof ConditionReasons;

export interface ConditionState<Reason> {
  holds: boolean;
  reason: Reason;
  message: string;
}

export type StateOf<Type extends ConditionType> = ConditionState<ConditionReasons[Type]>;
export type DrainState = StateOf<'Draining'>;

export function trueBecause<const Reason extends string>(reason: Reason, message: string): ConditionState<Reason> {
  return { holds: true, reason, message };
}

export function falseBecause<const Reason extends string>(reason: Reason, message: string): ConditionState<Reason> {
  return { holds: false, reason, message };
}
