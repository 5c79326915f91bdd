from django.urls import path

from portal.messaging.alerts import views

app_name = "alerts"
urlpatterns = [
    path("new/", views.SubscribeView.as_view(), name="ask"),
    path("asked/", views.CheckMailView.as_view(), name="asked"),
    path("<slug:secret>/", views.ManageAlertsView.as_view(), name="manage"),
    path("<slug:secret>/end/", views.UnsubscribeView.as_view(), name="end"),
]
