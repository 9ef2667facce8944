import { KubeConfig } from '@kubernetes/client-node';
import { InputError, messageOf } from '../util/errors.js';

export interface Connection {
  kubeconfig?: string;
  context?: string;
}

/** What client-node invents when it finds no configuration at all. */
const PLACEHOLDER = { cluster: 'cluster', server: 'http://localhost:8080' };

/** The given kubeconfig, else KUBECONFIG, else the home folder's, else the pod's ServiceAccount. */
export function loadKubeConfig({ kubeconfig, context }: Connection): KubeConfig {
  const config = new KubeConfig();
  const source = kubeconfig ?? process.env.KUBECONFIG ?? '~/.kube/config';
  try {
    if (kubeconfig) config.loadFromFile(kubeconfig);
    else config.loadFromDefault(undefined, true);
  } catch (error) {
    // A YAML error goes on to quote the file, which holds credentials.
    throw new InputError(`kubeconfig ${source}: ${messageOf(error).split('\n')[0]}`);
  }
  if (context) {
    if (!config.getContextObject(context)) throw new InputError(`kubeconfig ${source}: no context named ${context}`);
    config.setCurrentContext(context);
  }
  const cluster = config.getCurrentCluster();
  if (!cluster || (cluster.name === PLACEHOLDER.cluster && cluster.server === PLACEHOLDER.server)) {
    throw new InputError(`kubeconfig ${source}: no current cluster. Set KUBECONFIG or pass --kubeconfig.`);
  }
  return config;
}
