apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - service.yaml
  - disruption-budget.yaml
images:
  - name: mainsight
    newName: mainsight # where you pushed the image
    newTag: 0.1.0
