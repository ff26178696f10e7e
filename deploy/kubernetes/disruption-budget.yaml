apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: mainsight
spec:
  maxUnavailable: 1
  # A plant that is unreachable makes its site's owner unready, and must not block a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: mainsight
