import { own } from '../snapshot/labels.js';
import type { Node, Pod } from '../snapshot/types.js';

/** Labels with the values, in lower case, that mark a node. An empty list takes any value but `false`. */
type Marks = Record<string, readonly string[]>;

const CONTROL_PLANE: Marks = {
  'node-role.kubernetes.io/control-plane': [],
  'node-role.kubernetes.io/master': [],
  // RKE and k3s
  'node-role.kubernetes.io/controlplane': [],
  'node-role.kubernetes.io/etcd': [],
  // kOps
  'node-role.kubernetes.io/api-server': [],
  'kubernetes.io/role': ['master', 'control-plane'],
  'node.kubernetes.io/master': [],
  'node.kubernetes.io/microk8s-controlplane': [],
  'cke.cybozu.com/master': [],
};

const SPOT: Marks = {
  'karpenter.sh/capacity-type': ['spot'],
  'eks.amazonaws.com/capacityType': ['spot'],
  'cloud.google.com/gke-spot': ['true'],
  'cloud.google.com/gke-preemptible': ['true'],
  'cloud.google.com/gke-provisioning': ['spot', 'preemptible'],
  'kubernetes.azure.com/scalesetpriority': ['spot'],
  'kubernetes.azure.com/priority': ['spot'],
  'oci.oraclecloud.com/oke-is-preemptible': [],
  'spotinst.io/node-lifecycle': ['spot'],
  'scheduling.cast.ai/spot': [],
  // kOps, Cluster API and OpenShift
  'node-role.kubernetes.io/spot-worker': [],
  'cluster.x-k8s.io/interruptible': [],
  'machine.openshift.io/interruptible-instance': [],
  // eksctl, and the bootstrap scripts of self-managed groups on AWS
  'node-lifecycle': ['spot'],
  'node.kubernetes.io/lifecycle': ['spot'],
  'kubernetes.io/lifecycle': ['spot'],
  lifecycle: ['spot', 'ec2spot'],
};

const RESERVED: Marks = {
  'karpenter.sh/capacity-type': ['reserved'],
  'eks.amazonaws.com/capacityType': ['capacity_block'],
  'cloud.google.com/reservation-name': [],
};

const VIRTUAL: Marks = { 'eks.amazonaws.com/compute-type': ['fargate'], type: ['virtual-kubelet'] };

/** Workers of some distributions run a static proxy that is named after the API server. */
const CONTROL_PLANE_POD = /^(etcd|kube-apiserver|kube-controller-manager|kube-scheduler)(?!-(ha)?proxy)(-|$)/;

/** The first of the labels that marks the node. */
function markOf({ labels }: Pick<Node, 'labels'>, marks: Marks): string | undefined {
  return Object.keys(marks).find((key) => {
    const value = own(labels, key)?.toLowerCase();
    return value !== undefined && (marks[key].length > 0 ? marks[key].includes(value) : value !== 'false');
  });
}

/** `pods` are those on the node: some distributions label nothing, and only run static pods. */
export function runsControlPlane(node: Node, pods: readonly Pod[]): boolean {
  return (
    markOf(node, CONTROL_PLANE) !== undefined || pods.some(({ mirror, name }) => mirror && CONTROL_PLANE_POD.test(name))
  );
}

export function isSpot(node: Pick<Node, 'labels'>): boolean {
  return markOf(node, SPOT) !== undefined;
}

/** The label that says that the node's capacity is paid for whether it runs or not. */
export function reservationLabel(node: Pick<Node, 'labels'>): string | undefined {
  return markOf(node, RESERVED);
}

export function isVirtual(node: Node): boolean {
  return markOf(node, VIRTUAL) !== undefined;
}
