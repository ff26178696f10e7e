apiVersion: v1
kind: Service
metadata:
  name: mainsight
spec:
  selector:
    app.kubernetes.io/name: mainsight
  ports:
    - name: http
      port: 8000
      targetPort: http
